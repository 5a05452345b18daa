"""What every process does before it trains or evaluates: it checks its node and takes its GPU."""

import gc
from dataclasses import dataclass
from functools import cache
from typing import Any

import ray
import torch

from raysleep.runtime.devices import check_arithmetic, gpu_problem
from raysleep.runtime.failures import Failure, WorkerFault
from raysleep.runtime.node_check import NodeCheck
from raysleep.runtime.resources import WorkerResources, node_name
from raysleep.training.assembly import CPU
from raysleep.training.process import dedicate_process


@dataclass(frozen=True)
class WorkerSetup:
    """Made by the driver, and sent along with each piece of work."""

    resources: WorkerResources
    node_check: NodeCheck | None = None
    """None where the driver's node is the only one."""
    dashboard: str | None = None
    """The address of the cluster's dashboard, which also takes its jobs."""

    def start(self) -> torch.device:
        """Prepare this process, and return its device.

        Raises:
            WorkerFault: The node, which may have joined late, lacks the store or the workspace;
                or its GPU does not compute.
        """
        if self.node_check:
            _check_node(self.node_check)
        dedicate_process(self.resources.cpus)
        return _take_gpu() if self.resources.device == "cuda" else CPU


def describe_worker(device: torch.device) -> dict[str, Any]:
    node = ray.get_runtime_context().get_node_id()[:8]
    return {"node": node, "gpus": [str(gpu) for gpu in ray.get_gpu_ids()], "device": str(device)}


@cache  # Only a check that passes is remembered.
def _check_node(check: NodeCheck) -> None:
    problems = check.problems()
    if problems:
        raise _unfit(" It ".join(problems), whole_node=True)


def _take_gpu() -> torch.device:
    _check_gpu()
    # Return the last trial's memory, which a neighbour on this GPU may need.
    gc.collect()
    torch.cuda.empty_cache()
    device = torch.device("cuda", torch.cuda.current_device())
    check_arithmetic(device)  # After earlier work, a failure may be this process's alone.
    return device


@cache
def _check_gpu() -> None:
    problem = gpu_problem()
    if problem:
        gpus = ", ".join(map(str, ray.get_gpu_ids()))
        raise _unfit(f"cannot use GPU {gpus}: {problem}.", whole_node=False)


def _unfit(problem: str, whole_node: bool) -> WorkerFault:
    node_id = ray.get_runtime_context().get_node_id()
    name = node_name(ray.util.get_node_ip_address(), node_id)
    return WorkerFault(Failure("node", f"{name} {problem}", node_id, whole_node))
