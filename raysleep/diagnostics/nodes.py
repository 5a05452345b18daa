"""Each node's versions, storage and GPUs."""

import re
from contextlib import suppress
from functools import partial
from pathlib import Path

from raysleep.diagnostics.findings import Finding, Status
from raysleep.runtime.devices import GPU_FIX, gpu_problems, gpus_are_logical, has_nvidia_gpu
from raysleep.runtime.node_check import STORAGE_FIX, NodeCheck
from raysleep.runtime.preflight import on_each_node
from raysleep.runtime.resources import Node
from raysleep.tracking.runs import versions


def examine_nodes(nodes: list[Node], check: NodeCheck | None) -> list[Finding]:
    """Ask every node. `check` is None if not even the driver can use the workspace."""
    findings = []
    examine = partial(_examine, versions(), check, gpus_are_logical())
    for node, found in on_each_node(nodes, examine).items():
        if isinstance(found, str):
            found = [Finding(str(node), "versions", "failed", f"It {found}")]
        findings += found
    return findings


def _examine(
    drivers: dict[str, str], check: NodeCheck | None, logical_gpus: bool, node: Node
) -> list[Finding]:
    """On the node itself. `drivers` are the driver's versions."""
    findings = [Finding(str(node), "versions", *_versions(drivers))]
    if check:
        findings.append(Finding(str(node), "storage", *_storage(check)))
    return [*findings, Finding(str(node), "devices", *_devices(node, logical_gpus))]


def _versions(drivers: dict[str, str]) -> tuple[Status, str]:
    own = versions()
    listing = ", ".join(f"{name} {version}" for name, version in own.items())
    differing = [f"{n} {drivers[n]}" for n in drivers if _release(own[n]) != _release(drivers[n])]
    if differing:
        return "failed", f"{listing}; but the driver has {', '.join(differing)}."
    return "ok", listing


def _storage(check: NodeCheck) -> tuple[Status, str]:
    problems = [text for text, fix in check.problems().items() if fix == STORAGE_FIX]
    if problems:
        return "failed", f"It {' It '.join(problems)} {STORAGE_FIX}"
    seen = "reads the store, and writes" if check.store else "writes"
    return "ok", f"It {seen} to the workspace."


def _devices(node: Node, logical_gpus: bool) -> tuple[Status, str]:
    if problems := gpu_problems(0 if logical_gpus else int(node.gpus)):
        return "failed", f"It {' It '.join(problems)} {GPU_FIX}"
    size = f"{node.cpus:g} CPUs and {node.gpus:g} GPUs"
    if driver := _driver_version():
        size += f", with NVIDIA driver {driver}"
    if has_nvidia_gpu() and not node.gpus:
        hint = "The machine has a GPU that Ray does not offer: check CUDA_VISIBLE_DEVICES."
        return "note", f"{size}. {hint}"
    return "ok", size


def _release(version: str) -> str:
    """A head without a GPU may well have another build of the same torch, such as `+cpu`."""
    return version.partition("+")[0]


def _driver_version() -> str | None:
    with suppress(OSError):  # Only Linux has this file, and only with the driver.
        match = re.search(r"\b\d{3}\.[\d.]+", Path("/proc/driver/nvidia/version").read_text())
        return match[0] if match else None
    return None
