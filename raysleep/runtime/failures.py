"""Why training failed, and whether another process might do better.

A CUDA error stays with its process, and a storage error may pass. So a failure counts against a
recipe at once only where the recipe is known to be the cause.
"""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

import ray.exceptions
import torch

from raysleep.errors import TrainingFailure, UserError
from raysleep.io.retries import is_disk_full, is_storage_error
from raysleep.training.loop import Diverged

Kind = Literal["recipe", "node", "storage", "device", "unknown", "process"]

ATTEMPTS: dict[Kind, float] = {
    "recipe": 1,
    "node": math.inf,  # That node is kept out of use, and the work goes elsewhere.
    "storage": 5,
    "device": 4,
    "unknown": 2,
    "process": 4,
}
"""How many attempts in a row may fail without progress. Causes come before their effects."""

OUT_OF_MEMORY = "out of memory: lower batch_size, or give each trial more of the machine"
DEVICE_ERROR = re.compile(r"cuda|cudnn|cublas|cufft|cusolver|nccl|gloo|HIP error|\bECC\b", re.I)


@dataclass(frozen=True)
class Failure:
    """What went wrong in one attempt.

    Example:
        >>> Failure.of(RuntimeError("CUDA error: unspecified launch failure")).kind
        'device'
    """

    kind: Kind
    reason: str
    """One line for the table of trials."""
    node_id: str | None = None
    """For a failure of the kind `node`: the node on which no work can be done."""
    whole_node: bool = False
    """False if that holds for just the worker's GPU."""

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        """Classify an error, whether it was raised here or has come through Ray."""
        if isinstance(error, ray.exceptions.RayTaskError):
            if isinstance(error.cause, WorkerFault):
                return error.cause.failure
            # A task of Ray's own has failed, such as one that reads a lost block again.
            return cls("process", _reason(error.cause))
        if isinstance(error, WorkerFault):
            return error.failure
        return cls(_kind(error), _reason(error))

    @property
    def blames_machine(self) -> bool:
        return self.kind not in ("recipe", "unknown")

    @property
    def pattern(self) -> tuple[Kind, str]:
        """The same for failures that differ in nothing but numbers and paths."""
        return self.kind, re.sub(r"\S*[\d/]\S*", "", self.reason)


class WorkerFault(Exception):
    """Carries a failure out of its process. Ray would lose the chain of errors behind it."""

    def __init__(self, failure: Failure) -> None:
        super().__init__(failure)
        self.failure = failure

    def __str__(self) -> str:
        return self.failure.reason


@contextmanager
def reported_faults() -> Iterator[None]:
    """In a worker: classify any error here, where its whole chain is known."""
    try:
        yield
    except Exception as error:
        raise WorkerFault(Failure.of(error)) from error


class Attempts:
    """The failed attempts at one piece of work. Progress forgives those before it."""

    def __init__(self) -> None:
        self.pause = 0.0
        """The seconds to wait before the next attempt."""
        self._failures, self._furthest = 0, 0

    def should_retry(self, failure: Failure, step: int = 0) -> bool:
        """Count a failure that came after the work had reached `step`."""
        # No attempt can mend a full disk, and no trial is to blame.
        if is_disk_full(OSError(failure.reason)):
            raise OSError(failure.reason)
        if step > self._furthest:
            self._failures, self._furthest = 0, step
        if failure.kind != "node":
            self._failures += 1
        self.pause = 3.0 ** (self._failures - 1) if failure.kind == "storage" else 0.0
        return self._failures < ATTEMPTS[failure.kind]


def root_failure(errors: list[BaseException]) -> Failure:
    """Among the errors of several ranks, the one that is likely to have caused the others."""
    return min(map(Failure.of, errors), key=lambda failure: list(ATTEMPTS).index(failure.kind))


def _kind(error: BaseException) -> Kind:
    if isinstance(error, ray.exceptions.RayError):
        return "process"
    if is_storage_error(error):
        return "storage"
    if isinstance(error, torch.OutOfMemoryError):
        return "unknown"  # An earlier trial, or a neighbour on the GPU, may hold the memory.
    if isinstance(error, Diverged | UserError | TrainingFailure) or _is_memory(error):
        return "recipe"
    if isinstance(error, torch.AcceleratorError | torch.distributed.DistError):
        return "device"
    if isinstance(error, RuntimeError) and DEVICE_ERROR.search(str(error)):
        return "device"
    return "unknown"


def _reason(error: BaseException) -> str:
    if _is_memory(error):
        return OUT_OF_MEMORY
    if isinstance(error, ray.exceptions.RayActorError | ray.exceptions.WorkerCrashedError):
        return "its process died"
    lines = [line.strip() for line in str(error).splitlines() if line.strip()]
    if isinstance(error, Diverged | UserError | TrainingFailure):
        return " ".join(lines)[:500]
    return f"{type(error).__name__}: {lines[0] if lines else ''}"[:500]


def _is_memory(error: BaseException) -> bool:
    signs = ("can't allocate memory", "running low on memory")
    exhausted = isinstance(error, MemoryError | torch.OutOfMemoryError)
    return exhausted or any(sign in str(error) for sign in signs)
