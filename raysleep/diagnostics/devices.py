"""The methods on every GPU at once, and then one training that all the GPUs share."""

import time
from functools import partial

from raysleep.data.blocks import MemoryBlocks
from raysleep.data.manifest import Manifest
from raysleep.data.store import Store
from raysleep.diagnostics.findings import Finding, MethodResult
from raysleep.diagnostics.methods import GPU_BATCH, SMALL_BATCH, TOLERANCE, try_methods
from raysleep.errors import TrainingFailure
from raysleep.io.locations import Location
from raysleep.runtime.capacity import free_cpus
from raysleep.runtime.failures import Failure
from raysleep.runtime.pool import plain_pool
from raysleep.runtime.preflight import on_each_device
from raysleep.runtime.ray_train import RayTrainRun
from raysleep.runtime.resources import Node, WorkerResources
from raysleep.runtime.worker import WorkerSetup
from raysleep.training.assembly import make_recipe
from raysleep.training.pretrained import EncoderCard
from raysleep.training.session import TrainingJob

PATIENCE = 600


def try_devices(nodes: list[Node]) -> tuple[list[Finding], dict[str, list[MethodResult]]]:
    """Train each method on every GPU of these nodes, or on one CPU if they have none."""
    places = [node for node in nodes for _ in range(int(node.gpus))]
    has_gpus = bool(places)
    setup = WorkerSetup(WorkerResources(gpus=int(has_gpus)))
    places = places or sorted(nodes, key=lambda node: -node.cpus)[:1]
    findings, results = [], {}
    for device, found in on_each_device(places, setup, partial(try_methods, compare=has_gpus)):
        if found is None:
            findings.append(Finding(device, "methods", "note", "A GPU is in use: not tried."))
        elif isinstance(found, Failure):
            findings.append(Finding(device, "methods", "failed", found.reason))
        else:
            results[device] = found
            findings.append(_summarise(device, found, setup))
    return findings, results


def try_together(gpus: int, folder: Location) -> Finding:
    """Train one encoder on all the GPUs through Ray Train, as `--workers-per-trial` would."""
    method = {"name": "simclr", "synthetic": True}  # It makes its own signals, and needs no store.
    recipe = make_recipe({"method": method, "batch_size": 4 * gpus, "steps": 3}, quick=True)
    store = Store(folder, Manifest(channels=("EEG",)))
    job = TrainingJob(EncoderCard.describe(recipe, store, []), MemoryBlocks(store, []), folder)
    resources = WorkerResources(gpus, cpus=1, gpus=1)
    place, deadline = f"All {gpus} GPUs", time.monotonic() + PATIENCE
    fix = "Set NCCL_DEBUG=INFO on the nodes to see more."
    with plain_pool(resources) as pool:
        if pool.capacity.room == 0 or free_cpus() < gpus:
            return Finding(place, "together", "note", "Not tried: each GPU needs a free CPU.")
        training = RayTrainRun(pool, job)
        try:
            for _ in pool.run([training]):
                if time.monotonic() > deadline:
                    raise TrainingFailure(f"they took no step in {PATIENCE} s")
            training.result()
        except TrainingFailure as error:
            return Finding(place, "together", "failed", f"{str(error).rstrip('.')}. {fix}")
    how = "gloo, on CPUs"
    if resources.device == "cuda":
        how = "NCCL, DistributedDataParallel and SyncBatchNorm"
    return Finding(place, "together", "ok", f"They trained one encoder through {how}.")


def _summarise(device: str, results: list[MethodResult], setup: WorkerSetup) -> Finding:
    problems = [f"{result.method}: {result.problem}" for result in results if result.problem]
    if problems:
        return Finding(device, "methods", "failed", "; ".join(problems))
    size = (
        f"full size, batch {GPU_BATCH}"
        if setup.resources.device == "cuda"
        else f"small, batch {SMALL_BATCH}"
    )
    detail = f"All {len(results)} train ({size})"
    if setup.resources.gpus:
        return Finding(device, "methods", "ok", f"{detail}, within {TOLERANCE:.0%} of the CPU.")
    return Finding(device, "methods", "ok", f"{detail}. There is no GPU to compare.")
