"""A job on Ray Train's workers, steered from outside as if it were a local session.

One `fit()` lasts a whole trial. The workers report through `ray.train.report`, and read in a
mailbox the step up to which they may train. Workers that are told to stop return by themselves,
so Ray Train frees their resources before the next trial asks for them.
"""

import os
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import Future, wait
from contextlib import suppress
from threading import Thread
from typing import Any

import ray
import ray.train
import torch
import torch.distributed as dist
from ray.train import RunConfig, ScalingConfig, TrainingFailedError, UserCallback
from ray.train.torch import TorchTrainer

from raysleep.curves import CurvePoint
from raysleep.io.locations import Location
from raysleep.methods.gather import rank, world_size
from raysleep.runtime.failures import Failure, WorkerFault, reported_faults, root_failure
from raysleep.runtime.mailbox import Mailbox, Slot
from raysleep.runtime.pool import POLL_SECONDS, Work, WorkerPool
from raysleep.runtime.process_group import QuietTorchConfig
from raysleep.runtime.worker import WorkerSetup, describe_worker
from raysleep.training.session import TrainingJob, TrainingSession

STOP = -1
REPORT_SECONDS = 2.0
TRAIN_SETTINGS = {
    # That watcher is one more process to start, and a preempted node is handled as a lost one.
    "RAY_TRAIN_ENABLE_PREEMPTION_WATCHER": "0",
    # A report waits until Ray Train has collected the last one, and a rung waits for its report.
    "RAY_TRAIN_HEALTH_CHECK_INTERVAL_S": "0.25",
}


class RayTrainSession:
    """Has `TrainingSession`'s `advance`, `curve`, `placement` and `close`.

    A failure of its workers is raised as a `WorkerFault`. A new session then goes on from the
    job's last checkpoint.
    """

    def __init__(self, job: TrainingJob, setup: WorkerSetup, mailbox: Mailbox) -> None:
        self.job, self.setup = job.within(setup.resources.memory, setup.resources.workers), setup
        self.curve: list[CurvePoint] = []
        self.placement: list[dict[str, Any]] = []
        self._id = uuid.uuid4().hex[:12]
        self._order = mailbox.slot(f"order {self._id}")
        self._progress = mailbox.slot(f"progress {self._id}")
        self._group = mailbox.slot(f"group {job.folder}")
        self._fit: Future[None] | None = None

    @property
    def step(self) -> int:
        return self.curve[-1].step if self.curve else 0

    def advance(self, until: int) -> Iterator[None]:
        """Train to step `until`, pausing every so often."""
        self.order(until)
        while self.step < until:
            if self.receive(POLL_SECONDS) and self.step < until:
                raise WorkerFault(Failure("process", f"its workers stopped at step {self.step}"))
            yield

    def order(self, until: int) -> None:
        """Let the workers train to step `until`, and start them if need be."""
        self._order.put(until)
        if self._fit is None and until != STOP:
            self._fit = Future()
            Thread(target=self._run, args=[self._fit], daemon=True).start()

    def receive(self, timeout: float) -> bool:
        """Wait for a report, and return whether the workers have ended and are free."""
        assert self._fit is not None
        ended = self._fit.done()
        if progress := self._progress.read(0 if ended else timeout):
            self.curve += [CurvePoint(**point) for point in progress["curve"][len(self.curve) :]]
            self.placement = progress["placement"]
        if ended:
            self._fit.result()
        return ended

    def close(self) -> None:
        """Stop the workers, and wait until their resources are free."""
        if self._fit is not None:
            self.order(STOP)
            wait([self._fit], timeout=300)
            self._order.pop()
            self._progress.pop()

    def _run(self, outcome: Future[None]) -> None:
        try:
            self._trainer().fit()
        except (TrainingFailedError, ray.exceptions.RayError) as error:
            fault = WorkerFault(root_failure(_causes(error)))
            fault.__cause__ = error
            outcome.set_exception(fault)
        except BaseException as error:
            outcome.set_exception(WorkerFault(Failure.of(error)))
        else:
            outcome.set_result(None)

    def _trainer(self) -> TorchTrainer:
        for name, value in TRAIN_SETTINGS.items():
            os.environ.setdefault(name, value)
        if self.setup.dashboard:
            os.environ.setdefault("RAY_TRAIN_ENABLE_STATE_TRACKING", "1")
        resources, storage = self.setup.resources, self.job.checkpoints / "ray"
        folder = self.job.checkpoints.parent
        nccl = resources.device == "cuda" and resources.gpus >= 1  # Its ranks cannot share a GPU.
        return TorchTrainer(
            _work,
            train_loop_config={"work": [ray.put((self.job, self.setup, self._order, self._group))]},
            torch_config=QuietTorchConfig(backend="nccl" if nccl else "gloo"),
            scaling_config=ScalingConfig(
                num_workers=resources.workers,
                use_gpu=resources.gpus > 0,
                resources_per_worker=resources.bundle,
            ),
            run_config=RunConfig(
                name=f"raysleep-{folder.parent.name}-{folder.name}-{self._id}",
                storage_path=storage.path,
                storage_filesystem=storage.filesystem,
                callbacks=[_Forwarder(self._progress)],  # type: ignore[list-item]
            ),
        )


class RayTrainRun(Work[list[CurvePoint]]):
    """A whole job through Ray Train, from the driver."""

    def __init__(self, pool: WorkerPool, job: TrainingJob) -> None:
        super().__init__(pool)
        self.job = job
        self.curve: list[CurvePoint] = []
        self.placement: list[dict[str, Any]] = []

    @property
    def step(self) -> int:
        return self.curve[-1].step if self.curve else 0

    def cancel(self) -> None:
        self._session.order(STOP)

    def _start(self, again: bool) -> None:
        if again:
            release_workers(self.pool.mailbox, self.job.folder)
        with reported_faults():  # Sizing the job runs its network, which may fail.
            self._session = RayTrainSession(self.job, self.pool.setup, self.pool.mailbox)
        self._session.order(self.job.card.recipe.steps)

    def _wait(self, timeout: float) -> bool:
        session = self._session
        try:
            return session.receive(timeout)
        finally:
            if session.step >= self.step:  # A restarted job first goes over old ground.
                self.curve, self.placement = list(session.curve), session.placement
            self._value = self.curve


def release_workers(mailbox: Mailbox, folder: Location | None) -> None:
    """Free the resources that Ray keeps for a job's workers after their owner has been killed."""
    group = mailbox.slot(f"group {folder}").pop()
    if group is not None:
        with suppress(ValueError):
            ray.util.remove_placement_group(group)


def _causes(error: BaseException) -> list[BaseException]:
    """What went wrong, without the errors that Ray Train wraps around it."""
    failures = getattr(error, "worker_failures", None)
    causes = list(failures.values()) if failures else [getattr(error, "controller_failure", error)]
    return [getattr(cause, "health_check_failure", cause) for cause in causes]


class _Forwarder(UserCallback):
    """Runs in Ray Train's controller, and passes rank 0's reports on to the session."""

    def __init__(self, progress: Slot) -> None:
        self.progress = progress
        self.curve: list[dict[str, Any]] = []

    def after_report(
        self, run_context: Any, metrics: list[dict[str, Any]], checkpoint: Any
    ) -> None:
        report = metrics[0]
        self.curve[report["first_point"] :] = report["points"]
        self.progress.put({"curve": self.curve, "placement": report["placement"]})


def _work(config: dict[str, Any]) -> None:
    with reported_faults():
        _Worker(*ray.get(config["work"][0])).run()


class _Worker:
    def __init__(self, job: TrainingJob, setup: WorkerSetup, order: Slot, group: Slot) -> None:
        self.order = order
        if rank() == 0:
            group.put(ray.util.get_current_placement_group())
        self.device = setup.start()
        self.placement: list[Any] = [None] * world_size()
        dist.all_gather_object(self.placement, describe_worker(self.device))
        self.session = TrainingSession(job, self.device)
        self.until = self.reported_points = 0
        self.reported_at = 0.0

    def run(self) -> None:
        trainer = self.session.trainer
        self._report()
        while trainer.step < trainer.recipe.steps and self.until != STOP:
            if self.until <= trainer.step:
                self._read_order(timeout=REPORT_SECONDS)
                continue
            for _ in self.session.advance(self.until):
                if self._as_on_rank_zero(time.monotonic() - self.reported_at > REPORT_SECONDS):
                    self._report()
                    self._read_order(timeout=0)
                    if self.until == STOP:
                        return
            self._report()

    def _read_order(self, timeout: float) -> None:
        until = self.order.read(timeout) if rank() == 0 else None
        self.until = self._as_on_rank_zero(self.until if until is None else until)

    def _as_on_rank_zero(self, value: int) -> int:
        """All ranks must take the same steps, and report equally often."""
        agreed = torch.tensor(int(value), device=self.device)
        dist.broadcast(agreed, 0)
        return int(agreed)

    def _report(self) -> None:
        curve, first = self.session.curve, self.reported_points
        latest = {"step": curve[-1].step, **curve[-1].metrics} if curve else {"step": 0}
        points = [point.model_dump() for point in curve[first:]]
        ray.train.report(
            {**latest, "first_point": first, "points": points, "placement": self.placement}
        )
        self.reported_points, self.reported_at = len(curve), time.monotonic()
