"""What a caller asks for, what a node has, and what a trial takes of it."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from raysleep.runtime.allocation import Allocation
from raysleep.runtime.devices import gpus_are_logical
from raysleep.settings import Count, NonNegative, Settings, validate
from raysleep.wording import counted


class ResourceRequest(Settings):
    """What a caller asks for. The public functions describe each. None is the default."""

    workers_per_trial: Count | None = None
    cpus_per_worker: Count | None = None
    gpus_per_worker: NonNegative | None = None
    concurrency: Count | None = None

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "ResourceRequest":
        """The request among some arguments, checked."""
        return validate(cls, {name: arguments.get(name) for name in cls.model_fields})


@dataclass(frozen=True)
class Node:
    """A node of the cluster. Before Ray runs on it, this machine is one without an id."""

    cpus: float
    gpus: float
    id: str = ""
    address: str = ""
    autoscaled: bool = False

    def __str__(self) -> str:
        return node_name(self.address, self.id)


@dataclass(frozen=True)
class WorkerResources:
    """One trial's workers, and what each of them holds."""

    workers: int = 1
    cpus: int = 1
    gpus: float = 0
    logical_gpus: bool = field(default_factory=gpus_are_logical)
    memory: float | None = None
    """A worker's share of its GPU or machine, in bytes. None until a node has been seen."""

    @property
    def device(self) -> Literal["cpu", "cuda"]:
        """Where a worker computes. Nothing else chooses a device."""
        return "cuda" if self.gpus and not self.logical_gpus else "cpu"

    @property
    def bundle(self) -> dict[str, float]:
        return {"CPU": self.cpus, **({"GPU": self.gpus} if self.gpus else {})}

    def workers_on(self, node: Node) -> int:
        """How many workers fit on this node."""
        by_cpu = int(node.cpus // self.cpus)
        if not self.gpus:
            return by_cpu
        # Fractions of different GPUs do not add up to a worker's share.
        return min(by_cpu, int(node.gpus) * int(1 / self.gpus + 1e-9))

    def trials_on(self, nodes: Sequence[Node]) -> int:
        """How many trials fit on these nodes at once."""
        return sum(map(self.workers_on, nodes)) // self.workers

    def __str__(self) -> str:
        gpus = f" and {self.gpus:g} GPU" if self.gpus else ""
        return f"{self.workers} × ({self.cpus} CPU{gpus})"


def this_machine() -> list[Node]:
    """What an embedded Ray would have, without starting it."""
    import torch

    allocation = Allocation.here()
    gpus = torch.cuda.device_count() if allocation.gpus is None else allocation.gpus
    found = {"CPU": allocation.cpus, "GPU": gpus}
    found |= json.loads(os.environ.get("RAY_OVERRIDE_RESOURCES", "{}"))
    return [Node(found["CPU"], found["GPU"])]


def describe_nodes(nodes: Sequence[Node]) -> str:
    cpus, gpus = sum(node.cpus for node in nodes), sum(node.gpus for node in nodes)
    return f"{cpus:g} CPUs and {gpus:g} GPUs on {counted(len(nodes), 'node')}"


def node_name(address: str, node_id: str) -> str:
    """How a message names a node. Several may share an address."""
    return f"Node {address} ({node_id[:8]})"
