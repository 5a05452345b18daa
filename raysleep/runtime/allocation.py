"""The part of this machine that is ours. Left alone, Ray would take all of a shared Slurm node."""

import os
import sys
from dataclasses import dataclass
from typing import Any

OBJECT_STORE_SHARE = 0.3
"""Of the memory, as Ray has it by default."""


@dataclass(frozen=True)
class Allocation:
    """None means that nothing limits a resource, so that Ray may find it by itself."""

    cpus: int
    gpus: int | None = None
    memory: int | None = None
    """In bytes."""

    @classmethod
    def here(cls) -> "Allocation":
        """What CPU affinity, a container's quota and a Slurm job's variables all allow."""
        import joblib

        cpus = joblib.cpu_count()
        if "SLURM_CPUS_ON_NODE" not in os.environ:
            # Ray would count Apple's GPU, on which raysleep does not train.
            return cls(cpus, gpus=0 if sys.platform == "darwin" else None)
        allocated = int(os.environ["SLURM_CPUS_ON_NODE"])
        return cls(min(cpus, allocated), _slurm_gpus(), _slurm_memory(allocated))

    @property
    def ray_options(self) -> dict[str, Any]:
        """The same, as arguments of `ray.init`."""
        store = int(self.memory * OBJECT_STORE_SHARE) if self.memory else None
        return {"num_cpus": self.cpus, "num_gpus": self.gpus, "object_store_memory": store}


def _slurm_gpus() -> int:
    """A job that asked for no GPU may still see those of its neighbours."""
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    if visible is None:
        return int(os.environ.get("SLURM_GPUS_ON_NODE", 0))
    return sum(name not in ("", "-1", "NoDevFiles") for name in visible.split(","))


def _slurm_memory(cpus: int) -> int | None:
    per_node = int(os.environ.get("SLURM_MEM_PER_NODE", 0))
    per_cpu = int(os.environ.get("SLURM_MEM_PER_CPU", 0))
    return (per_node or per_cpu * cpus) * 2**20 or None
