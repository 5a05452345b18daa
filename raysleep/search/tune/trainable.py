"""One trial, as Ray Tune runs it."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any

from ray import tune

from raysleep.data.blocks import Blocks
from raysleep.results.folder import SearchFolder
from raysleep.runtime.failures import Failure
from raysleep.runtime.mailbox import Mailbox, Slot
from raysleep.runtime.ray_train import RayTrainSession
from raysleep.runtime.worker import WorkerSetup, describe_worker
from raysleep.search.tune.faults import attempt
from raysleep.search.tune.objective import Objective
from raysleep.training.pretrained import EncoderCard
from raysleep.training.session import TrainingJob, TrainingSession

REPORT_SECONDS = 2.0


@dataclass(frozen=True)
class TrialContext:
    """What all the trials of a search have in common."""

    folder: SearchFolder
    blocks: Blocks
    objective: Objective
    setup: WorkerSetup
    rungs: tuple[int, ...]
    mailbox: Mailbox | None
    """Set if trials have several workers to steer."""
    line: Slot | None
    """Set if trials wait for their turns at the rungs, which the driver's `Pacer` announces."""

    def start_session(self, trial: int, card: EncoderCard) -> TrainingSession | RayTrainSession:
        """Train in this process, or through Ray Train if a trial has several workers."""
        job = TrainingJob(card, self.blocks, self.folder.trial_folder(trial), self.objective)
        if self.mailbox:
            return RayTrainSession(job, self.setup, self.mailbox)
        device = self.setup.start()
        session = TrainingSession(job.within(self.setup.resources.memory), device)
        session.placement = [describe_worker(device)]
        return session


@dataclass(frozen=True)
class Assignment:
    trial: int
    card: EncoderCard
    rungs: tuple[int, ...]
    """The steps at which this trial is scored."""


class TrialTrainable(tune.Trainable):
    """Each `step` returns the curve so far, with `rung` set on reaching one, or a `failure`.

    One worker trains in this process, which the next trial reuses: Ray Train's start would cost
    more than a short trial. A restarted trial continues from its own last checkpoint.
    """

    def setup(self, config: dict[str, Any], context: TrialContext) -> None:  # type: ignore[override]
        self.context = context
        self.run: TrainingSession | RayTrainSession | None = None
        self.reset_config(config)

    def reset_config(self, config: dict[str, Any]) -> bool:
        self.cleanup()
        self.reports = self._reports(config["assignment"])
        self.restart = config.get("restart")
        return True

    def step(self) -> dict[str, Any]:
        outcome = attempt(lambda: next(self.reports), self.restart)
        self.restart = None
        if isinstance(outcome, Failure):
            return {**self._progress(), "failure": outcome.reason, "cause": outcome}
        return outcome

    def cleanup(self) -> None:
        if self.run is not None:
            self.run.close()
        self.run = None

    def _reports(self, assignment: Assignment) -> Iterator[dict[str, Any]]:
        self.run = run = self.context.start_session(assignment.trial, assignment.card)
        reported = started = time.monotonic()
        for rung, steps in enumerate(assignment.rungs):
            for _ in chain(run.advance(steps), self._await_turn(assignment, rung, started)):
                if time.monotonic() - reported > REPORT_SECONDS:
                    yield self._progress(until=steps - 1)
                    reported = time.monotonic()
            yield {**self._progress(until=steps), "rung": rung}

    def _await_turn(self, assignment: Assignment, rung: int, started: float) -> Iterator[None]:
        """Wait until the earlier trials have passed this rung, pausing every so often."""
        line = self.context.line
        if line is None or rung == len(assignment.rungs) - 1:
            return
        # An earlier trial may have lost its resources to another job, so the wait must end.
        deadline = time.monotonic() + 60 + 2 * (time.monotonic() - started)
        first = line.read()
        while time.monotonic() < deadline:
            if first is not None and (not first or first[rung] >= assignment.trial):
                return
            yield
            first = line.read(REPORT_SECONDS / 2)

    def _progress(self, until: float = float("inf")) -> dict[str, Any]:
        if self.run is None:
            return {"curve": (), "placement": ()}
        curve = tuple(point for point in self.run.curve if point.step <= until)
        return {"curve": curve, "placement": tuple(self.run.placement)}
