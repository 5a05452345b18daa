"""Asking every node, or every GPU, before any trial starts. A later node checks itself."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar

import ray
import torch
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from raysleep.errors import UserError
from raysleep.runtime.capacity import live_nodes
from raysleep.runtime.devices import GPU_FIX, gpu_problems
from raysleep.runtime.failures import Failure
from raysleep.runtime.node_check import INSTALL_FIX, NodeCheck
from raysleep.runtime.resources import Node
from raysleep.runtime.worker import WorkerSetup

PATIENCE = 600
"""Seconds for a node to answer. The first task on it may have a runtime environment to build."""
START_SECONDS = 60
"""A GPU that is not free within this time is left out."""

T = TypeVar("T")


def check_nodes(check: NodeCheck, with_gpus: bool) -> None:
    """Raise a UserError that names each node which fails `check`, or cannot compute on a GPU."""
    fixes: dict[str, str] = {}
    for node, found in on_each_node(live_nodes(), partial(_problems, check, with_gpus)).items():
        problems = {found: INSTALL_FIX} if isinstance(found, str) else found
        fixes |= {f"{node} {problem}": fix for problem, fix in problems.items()}
    if fixes:
        raise UserError("\n".join([*fixes, *dict.fromkeys(fixes.values())]))


def on_each_node(nodes: Sequence[Node], function: Callable[[Node], T]) -> dict[Node, T | str]:
    """What `function` returns on each node, busy or not; or else, in words, why it did not."""
    tasks = [_call.options(scheduling_strategy=_on(node)).remote(function, node) for node in nodes]
    ray.wait(tasks, num_returns=len(tasks), timeout=PATIENCE)
    outcomes: dict[Node, T | str] = {}
    for node, task in zip(nodes, tasks, strict=True):
        try:
            outcomes[node] = ray.get(task, timeout=0.1)
        except ray.exceptions.GetTimeoutError:
            outcomes[node] = f"did not answer within {PATIENCE} s."
        except ray.exceptions.RayError as error:
            outcomes[node] = f"cannot run raysleep: {str(error).strip().splitlines()[-1]}"
    return outcomes


def on_each_device(
    nodes: Sequence[Node], setup: WorkerSetup, function: Callable[[torch.device], T]
) -> Iterator[tuple[str, T | Failure | None]]:
    """Call `function` on a worker for each entry of `nodes`, all at once.

    Yields:
        The device in words, and the result or the failure. None if the GPU is in use.
    """
    holder: Any = ray.remote(num_cpus=0, num_gpus=setup.resources.gpus)(_DeviceHolder)
    holders = [holder.options(scheduling_strategy=_on(node)).remote(setup) for node in nodes]
    try:
        names = [each.name.remote() for each in holders]
        runs = [each.call.remote(function) for each in holders]
        started, _ = ray.wait(names, num_returns=len(names), timeout=START_SECONDS)
        for node, name, run in zip(nodes, names, runs, strict=True):
            device, outcome = str(node), None
            if name in started:
                try:
                    device += f", {ray.get(name)}"
                    outcome = ray.get(run, timeout=PATIENCE)
                except ray.exceptions.RayError as error:
                    outcome = Failure.of(error)
            yield device, outcome
    finally:
        for each in holders:
            ray.kill(each)


class _DeviceHolder:
    """An actor, since it must keep its GPU while the others are handed theirs."""

    def __init__(self, setup: WorkerSetup) -> None:
        self.setup = setup

    def name(self) -> str:
        resources = self.setup.resources
        if not resources.gpus:
            return "CPU"
        model = "logical" if resources.logical_gpus else torch.cuda.get_device_name()
        return f"GPU {ray.get_gpu_ids()[0]} ({model})"

    def call(self, function: Callable[[torch.device], T]) -> T:
        return function(self.setup.start())


def _on(node: Node) -> NodeAffinitySchedulingStrategy:
    return NodeAffinitySchedulingStrategy(node.id, soft=False)


@ray.remote(num_cpus=0, max_retries=0)
def _call(function: Callable[[Node], Any], node: Node) -> Any:
    return function(node)


def _problems(check: NodeCheck, with_gpus: bool, node: Node) -> dict[str, str]:
    """The fix for each problem of this node."""
    gpus = int(node.gpus) if with_gpus else 0
    return check.problems() | dict.fromkeys(gpu_problems(gpus), GPU_FIX)
