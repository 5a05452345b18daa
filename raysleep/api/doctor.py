"""`doctor`: its checks, in order."""

from contextlib import ExitStack
from typing import Any

from raysleep.data.combined import given_stores
from raysleep.data.store import Store
from raysleep.diagnostics.findings import Diagnosis, Finding, MethodResult
from raysleep.errors import UserError
from raysleep.io.locations import Where
from raysleep.process_state import preserved_process_state
from raysleep.progress import ProgressDisplay
from raysleep.results.workspace import Workspace
from raysleep.runtime.cluster import connect
from raysleep.runtime.logs import diverted_output
from raysleep.runtime.node_check import NodeCheck, node_check
from raysleep.tracking.addresses import scheme, without_password
from raysleep.tracking.client import check_tracking
from raysleep.wording import counted

DRIVER = "This machine"
VERIFIED_BYTES = 2**27


@preserved_process_state()
def doctor(
    *,
    data: Where | None = None,
    workspace: Where | None = None,
) -> Diagnosis:
    """Check this machine, or the Ray cluster that a search would use, in about a minute.

    It checks the versions and the storage on each node, and MLflow. On every GPU it takes a few
    steps of each method, compares them with the CPU's, and measures their speed and memory.
    Several GPUs then train one encoder together. Nothing stays in the workspace.

    Args:
        data: Check that every node can read this store. Default: `RAYSLEEP_DATA`, else none.
        workspace: Check this folder for results. Default: `RAYSLEEP_HOME`, else
            `~/raysleep_results`.

    Returns:
        The checks and each method's figures. A check that fails is a row, and raises nothing.

    Example:
        >>> import raysleep
        >>> diagnosis = raysleep.doctor(data="store")  # doctest: +SKIP
        >>> diagnosis.ok, diagnosis.methods.sort("gigabytes")  # doctest: +SKIP
    """
    home, findings = Workspace.find(workspace), list[Finding]()
    methods: dict[str, list[MethodResult]] = {}
    with diverted_output() as log, ProgressDisplay(log.terminal) as progress, ExitStack() as stack:
        progress.phase("Checking the store, the workspace and MLflow")
        store = _open_store(given_stores(data or None), findings)
        check = None
        try:
            check = stack.enter_context(node_check(store, home.location))
            findings.append(Finding(DRIVER, "workspace", "ok", str(home.location)))
        except (UserError, OSError) as error:
            findings.append(Finding(DRIVER, "workspace", "failed", f"{home.location}: {error}"))
        findings.append(_try_mlflow(home))

        progress.phase("Checking the nodes")
        try:
            stack.enter_context(connect())
        except UserError as error:
            findings.append(Finding(DRIVER, "Ray", "failed", str(error)))
        else:
            methods = _try_cluster(check, findings, progress)
    return Diagnosis.of(findings, methods)


def _open_store(data: Any, findings: list[Finding]) -> Store | None:
    if not data:
        findings.append(Finding(DRIVER, "store", "note", "Not checked: give --data."))
        return None
    try:
        store = Store.open(data)
        store.verify(VERIFIED_BYTES)
    except UserError as error:
        findings.append(Finding(DRIVER, "store", "failed", str(error)))
        return None
    recordings = counted(len(store.manifest.recordings), "recording")
    findings.append(Finding(DRIVER, "store", "ok", f"{store.location}: {recordings}"))
    return store


def _try_mlflow(workspace: Workspace) -> Finding:
    try:
        uri = workspace.tracking_uri
        check_tracking(uri)
    except UserError as error:
        return Finding(DRIVER, "MLflow", "failed", str(error))
    state = "is a file, and needs no server" if scheme(uri) == "sqlite" else "accepts raysleep"
    return Finding(DRIVER, "MLflow", "ok", f"{without_password(uri)} {state}.")


def _try_cluster(
    check: NodeCheck | None, findings: list[Finding], progress: ProgressDisplay
) -> dict[str, list[MethodResult]]:
    # These import Ray, which must first see the settings that `connect` makes.
    from raysleep.diagnostics.devices import try_devices, try_together
    from raysleep.diagnostics.nodes import examine_nodes
    from raysleep.runtime.capacity import live_nodes

    nodes = live_nodes()
    if not any(node.cpus for node in nodes):
        advice = "The cluster has no worker node yet. Start one, and run this again."
        findings.append(Finding(DRIVER, "Ray", "note", advice))
    on_nodes = examine_nodes(nodes, check)
    findings += on_nodes
    failed = [finding for finding in on_nodes if finding.status == "failed"]
    unusable = {finding.place for finding in failed if finding.check != "storage"}
    usable = [node for node in nodes if str(node) not in unusable]
    if not usable:
        return {}

    progress.phase("Training each method for a few steps")
    found, methods = try_devices(usable)
    findings += found
    gpus = sum(int(node.gpus) for node in nodes)
    if gpus > 1 and check and not failed and all(finding.status == "ok" for finding in found):
        progress.phase("Training on all the GPUs together")
        findings.append(try_together(gpus, check.marker / "together"))
    return methods
