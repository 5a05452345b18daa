"""The room that the connected cluster has for trials, as nodes join, leave or prove unfit.

Ray tells nobody how large an autoscaler may make a cluster. An autoscaler answers demand, so
raysleep asks for room and uses what comes.
"""

import math
import os
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import ray
from ray.util.placement_group import PlacementGroup, placement_group, remove_placement_group

from raysleep.errors import TrainingFailure, UserError
from raysleep.runtime.failures import Failure
from raysleep.runtime.resources import Node, WorkerResources, describe_nodes

NODE_ID = "ray.io/node-id"
NODE_GROUP = "ray.io/node-group"
"""The label that Ray gives the nodes of the cluster launcher and of KubeRay's autoscaler."""
LOOK_SECONDS = 1.0


def live_nodes() -> list[Node]:
    return [
        Node(
            cpus=node["Resources"].get("CPU", 0),
            gpus=node["Resources"].get("GPU", 0),
            id=node["NodeID"],
            address=node["NodeManagerAddress"],
            autoscaled=NODE_GROUP in node["Labels"],
        )
        for node in ray.nodes()
        if node["Alive"]
    ]


def free_cpus() -> float:
    return float(ray.available_resources().get("CPU", 0))


def expects_nodes() -> bool:
    """Whether the cluster has an autoscaler or no worker yet, or the user has said to wait."""
    nodes = live_nodes()
    return (
        any(node.autoscaled for node in nodes)
        or not any(node.cpus for node in nodes)
        or "RAYSLEEP_WAIT_SECONDS" in os.environ
    )


def wait_seconds() -> float:
    """How long a run waits for nodes that can hold a trial."""
    text = os.environ.get("RAYSLEEP_WAIT_SECONDS", "1800")
    with suppress(ValueError):
        if float(text) >= 0:
            return float(text)
    raise UserError(f"RAYSLEEP_WAIT_SECONDS is '{text}'. Give a number of seconds.")


@contextmanager
def demand(resources: WorkerResources) -> Iterator[PlacementGroup]:
    """Ask for one trial's room. An autoscaler sees the request, and it ends with the driver."""
    group = placement_group([resources.bundle] * resources.workers)
    try:
        yield group
    finally:
        remove_placement_group(group)


def wait_for_nodes(resources: WorkerResources, note: Callable[[str], None]) -> None:
    """Return once the nodes can hold a trial, or raise a UserError if none come."""
    capacity = Capacity(resources, None, note)
    with demand(resources):
        while not capacity.room:
            if problem := capacity.overdue():
                raise UserError(problem)
            time.sleep(LOOK_SECONDS / 2)


class Capacity:
    """Follows the cluster during a run, and keeps its unfit nodes and GPUs out of use.

    Args:
        resources: What a trial takes.
        requested: The user's `--concurrency`, if any.
        note: Takes a line for the user.
    """

    def __init__(
        self, resources: WorkerResources, requested: int | None, note: Callable[[str], None]
    ) -> None:
        self.resources, self.requested, self._note = resources, requested, note
        self._reserved: dict[str, list[PlacementGroup]] = defaultdict(list)
        self._problems: list[str] = []
        self._nodes: list[Node] = []
        self._looked = -math.inf
        self._empty_since: float | None = None

    @property
    def room(self) -> int:
        """How many trials the fit nodes hold at once."""
        workers = sum(
            max(0, self.resources.workers_on(node) - len(self._reserved[node.id]))
            for node in self._live_nodes()
        )
        return workers // self.resources.workers

    @property
    def concurrency(self) -> int:
        """How many trials to start. Under an autoscaler one of them waits, as the demand."""
        if self.requested:
            return self.requested
        if any(node.autoscaled for node in self._live_nodes()):
            return self.room + 1
        return max(self.room, 1)

    @property
    def unfit_nodes(self) -> list[str]:
        """The ids of the nodes on which something has been found wrong."""
        return [node_id for node_id, groups in self._reserved.items() if groups]

    def exclude(self, unfit: Failure) -> None:
        """Reserve the room of an unfit node, or of one worker on it, until the run ends.

        Ray lets nobody choose a GPU, but the one that has just failed is the one that is free.
        If another is taken in its place, the bad one fails again and is taken then.
        """
        assert unfit.node_id is not None
        if unfit.reason not in self._problems:
            self._problems.append(unfit.reason)
            self._note(f"{unfit.reason} The run goes on without it.")
        self._looked = -math.inf  # The node may have joined since the last look.
        nodes = [node for node in self._live_nodes() if node.id == unfit.node_id]
        groups = self._reserved[unfit.node_id]
        left = sum(map(self.resources.workers_on, nodes)) - len(groups)
        if not unfit.whole_node:
            is_waiting = any(not group.wait(0.1) for group in groups)
            left = 0 if is_waiting else min(left, 1)
        for _ in range(left):
            selector = [{NODE_ID: unfit.node_id}]
            groups.append(placement_group([self.resources.bundle], bundle_label_selector=selector))

    def check(self) -> None:
        """Raise a TrainingFailure if no trial fits any more, and waiting will not help."""
        if self.room:
            self._empty_since = None
            return
        if any(self._reserved[node.id] for node in self._live_nodes()):
            raise TrainingFailure(f"no fit node has room for a trial. {' '.join(self._problems)}")
        if problem := self.overdue():
            raise TrainingFailure(f"its nodes are gone. {problem}")

    def overdue(self) -> str | None:
        """While there is no room: say once that the run waits, and later why it gives up."""
        seconds = wait_seconds()
        if self._empty_since is None:
            self._empty_since = time.monotonic()
            self._note(
                f"A trial needs {self.resources}, and the cluster has "
                f"{describe_nodes(live_nodes())}. Waiting for more nodes, up to {seconds:.0f} s."
            )
        if time.monotonic() - self._empty_since <= seconds:
            return None
        return (
            f"No room for {self.resources} came within {seconds:.0f} s. `ray status` shows what "
            "the autoscaler is doing, and RAYSLEEP_WAIT_SECONDS sets the time to wait."
        )

    def close(self) -> None:
        for groups in self._reserved.values():
            while groups:
                remove_placement_group(groups.pop())

    def _live_nodes(self) -> list[Node]:
        if time.monotonic() - self._looked > LOOK_SECONDS:
            self._nodes, self._looked = live_nodes(), time.monotonic()
        return self._nodes
