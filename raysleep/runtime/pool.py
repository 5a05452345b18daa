"""The driver's side of the workers: it gives them work, and tries again where a machine fails."""

import itertools
import time
import traceback
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, suppress
from typing import Any, Generic, TypeVar

import ray
import torch

from raysleep.errors import TrainingFailure
from raysleep.runtime.capacity import Capacity
from raysleep.runtime.failures import Attempts, Failure, WorkerFault, reported_faults
from raysleep.runtime.mailbox import Mailbox
from raysleep.runtime.resources import WorkerResources
from raysleep.runtime.worker import WorkerSetup

POLL_SECONDS = 0.2

T = TypeVar("T")
W = TypeVar("W", bound="Work[Any]")


class WorkerPool:
    """The workers of one run. Closing it ends whatever they still do for that run.

    Args:
        setup: What each worker holds and checks.
        concurrency: The user's `--concurrency`, if any.
        note: Takes a line for the user.
    """

    def __init__(
        self,
        setup: WorkerSetup,
        concurrency: int | None = None,
        note: Callable[[str], None] = print,
    ) -> None:
        self.setup, self.note = setup, note
        self.capacity = Capacity(setup.resources, concurrency, note)
        self.unfinished: set[Work[Any]] = set()
        self._mailbox: Mailbox | None = None
        self._noted: set[tuple[str, str]] = set()

    @property
    def mailbox(self) -> Mailbox:
        """Started on first use, since it takes a process."""
        if self._mailbox is None:
            self._mailbox = Mailbox()
        return self._mailbox

    def submit(self, function: Callable[[torch.device], T]) -> "Task[T]":
        """Start `function` on one worker's CPUs and GPU. It is given the device."""
        task = Task(self, function)
        task.poll(0)
        return task

    def run(self, works: Iterable[W]) -> Iterator[list[W]]:
        """Run as many at once as there is room for, in their order where they need not wait.

        Yields:
            Every so often, those that have just had a turn, of which some may have ended.
        """
        waiting, running = list(works), list[W]()
        while waiting or running:
            room = max(0, self.capacity.concurrency - len(running))
            ready = (work for work in waiting if work.after is None or work.after.has_ended)
            for work in list(itertools.islice(ready, room)):
                waiting.remove(work)
                running.append(work)
            for work in running:
                work.poll(POLL_SECONDS / len(running))
            yield running
            running = [work for work in running if not work.has_ended]

    def map(self, functions: Iterable[Callable[[torch.device], T]]) -> Iterator[tuple[int, T]]:
        """Each function's number and result, as they come. A failure raises a TrainingFailure."""
        numbers = {Task(self, function): number for number, function in enumerate(functions)}
        for tasks in self.run(numbers):
            yield from ((numbers[task], task.result()) for task in tasks if task.has_ended)

    def should_retry(self, attempts: Attempts, failure: Failure, step: int = 0) -> bool:
        """Deal with a failed attempt, and say whether to make another."""
        retry = attempts.should_retry(failure, step)
        if failure.kind == "node":
            self.capacity.exclude(failure)
        elif retry and failure.pattern not in self._noted:
            self._noted.add(failure.pattern)
            self.note(f"A worker failed ({failure.reason}). Its work goes on in a new process.")
        return retry

    def close(self) -> None:
        for work in self.unfinished:
            with suppress(Exception):  # The cluster may be why the run has ended.
                work.cancel()
        with suppress(Exception):
            self.capacity.close()
            if self._mailbox:
                self._mailbox.close()


class Work(ABC, Generic[T]):
    """Something for workers to do, which is safe to start again. The first `poll` starts it.

    Work that comes `after` other work shares its failure, if that fails.
    """

    def __init__(self, pool: WorkerPool, after: "Work[Any] | None" = None) -> None:
        self.pool, self.after = pool, after
        self.failure: Failure | None = None
        """Why it has ended without a result."""
        self._value: T
        self._attempts, self._started = Attempts(), 0
        self.has_ended = self._running = False
        self._not_before = 0.0

    @property
    def step(self) -> int:
        """How far it has come, if that is known."""
        return 0

    def poll(self, timeout: float = POLL_SECONDS) -> bool:
        """Let it go on for up to `timeout` seconds, and return whether it has ended."""
        if self.after and self.after.failure:
            self.failure, self.has_ended = self.after.failure, True
        if self.has_ended:
            return True
        self.pool.capacity.check()
        if time.monotonic() < self._not_before:
            time.sleep(timeout)
            return False
        try:
            if not self._running:
                self.pool.unfinished.add(self)
                self._running, self._started = True, self._started + 1
                self._start(again=self._started > 1)
            self.has_ended = self._wait(timeout)
        except (WorkerFault, ray.exceptions.RayError) as error:
            traceback.print_exc()
            failure, self._running = Failure.of(error), False
            if self.pool.should_retry(self._attempts, failure, self.step):
                self._not_before = time.monotonic() + self._attempts.pause
            else:
                self.failure, self.has_ended = failure, True
        if self.has_ended:
            self.pool.unfinished.discard(self)
        return self.has_ended

    def result(self) -> T:
        """Wait for the end. Raises a TrainingFailure if no attempt has succeeded."""
        while not self.poll():
            pass
        if self.failure:
            raise TrainingFailure(self.failure.reason)
        return self._value

    @abstractmethod
    def cancel(self) -> None:
        """End the present attempt, without waiting."""

    @abstractmethod
    def _start(self, again: bool) -> None:
        """Begin an attempt. One that follows a failure must get a new process."""

    @abstractmethod
    def _wait(self, timeout: float) -> bool:
        """Whether the attempt has succeeded and set `_value`. Raises its failure."""


class Task(Work[T]):
    """A function of the device, as a Ray task."""

    def __init__(
        self,
        pool: WorkerPool,
        function: Callable[[torch.device], T],
        after: Work[Any] | None = None,
    ) -> None:
        super().__init__(pool, after)
        self.function = function

    def cancel(self) -> None:
        ray.cancel(self._reference, force=True)

    def _start(self, again: bool) -> None:
        setup = self.pool.setup
        options: dict[str, Any] = {}
        if setup.resources.device == "cuda" or again:
            options["max_calls"] = 1  # Only its end frees a process's memory on the GPU.
        if again:  # Ray reuses an idle process only for the environment that it was started with.
            options["runtime_env"] = {"env_vars": {"RAYSLEEP_ATTEMPT": uuid.uuid4().hex}}
        cpus, gpus = setup.resources.cpus, setup.resources.gpus
        remote: Any = ray.remote(num_cpus=cpus, num_gpus=gpus, max_retries=0, **options)
        self._reference = remote(call_on_worker).remote(setup, self.function)

    def _wait(self, timeout: float) -> bool:
        if not ray.wait([self._reference], timeout=timeout)[0]:
            return False
        self._value = ray.get(self._reference)
        return True


def call_on_worker(setup: WorkerSetup, function: Callable[[torch.device], T]) -> T:
    with reported_faults():
        return function(setup.start())


def plain_pool(resources: WorkerResources) -> closing[WorkerPool]:
    """Workers on the connected cluster, for a short job that has no plan of its own."""
    return closing(WorkerPool(WorkerSetup(resources), note=lambda _: None))
