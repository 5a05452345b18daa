"""One trial, as Ray Tune runs it."""

import time
import traceback
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import ray
import torch
from ray import tune

from raysleep.data.blocks import Blocks
from raysleep.results.folder import SearchFolder
from raysleep.runtime.resources import Shape
from raysleep.search.scoring import Scorer
from raysleep.search.turns import is_turn
from raysleep.training.launcher import TrainRun, describe_worker, poll_seconds
from raysleep.training.pretrained import EncoderCard
from raysleep.training.process import dedicate_process
from raysleep.training.session import Job, Session, failure_reason

REPORT_SECONDS = 2.0


@dataclass(frozen=True)
class Shared:
    """What all the trials of a search have in common."""

    folder: SearchFolder
    blocks: Blocks
    scorer: Scorer
    shape: Shape
    rungs: tuple[int, ...]


@dataclass(frozen=True)
class Assignment:
    trial: int
    card: EncoderCard


class TrialActor(tune.Trainable):
    """Each `step` returns the curve so far, with `rung` set on reaching one, or a `failure`.

    One worker trains in this process, which the next trial reuses: Ray Train's start would cost
    more than a short trial. A restarted trial continues from its own last checkpoint.
    """

    def setup(self, config: dict[str, Any], shared: Shared) -> None:  # type: ignore[override]
        self.shared = shared
        self.run: Session | TrainRun | None = None
        self.reset_config(config)

    def reset_config(self, config: dict[str, Any]) -> bool:
        self.cleanup()
        self.reports = self._reports(config["assignment"])
        return True

    def step(self) -> dict[str, Any]:
        try:
            return next(self.reports)
        except ray.exceptions.RayError:
            raise  # The cluster's trouble, not the recipe's: Tune starts the trial again.
        except Exception as error:
            traceback.print_exc()
            return {**self._progress(), "failure": failure_reason(error)}

    def cleanup(self) -> None:
        if self.run is not None:
            self.run.close()
        self.run = None

    def _reports(self, assignment: Assignment) -> Iterator[dict[str, Any]]:
        shared, number = self.shared, assignment.trial
        job = Job(assignment.card, shared.blocks, shared.folder.trial_folder(number), shared.scorer)
        self.run = run = self._start(job)
        reported = started = time.monotonic()
        for rung, steps in enumerate(shared.rungs):
            for _ in run.advance(steps):
                if time.monotonic() - reported > REPORT_SECONDS:
                    yield self._progress(until=steps - 1)
                    reported = time.monotonic()
            # An earlier trial may have lost its resources to this one, so the wait must end.
            deadline = time.monotonic() + 60 + 2 * (time.monotonic() - started)
            while steps < shared.rungs[-1] and time.monotonic() < deadline:
                if is_turn(shared.folder.location, number, rung):
                    break
                time.sleep(poll_seconds(job.folder))
                if time.monotonic() - reported > REPORT_SECONDS:
                    yield self._progress(until=steps - 1)
                    reported = time.monotonic()
            yield {**self._progress(until=steps), "rung": rung}

    def _start(self, job: Job) -> Session | TrainRun:
        shape = self.shared.shape
        if shape.workers > 1:
            return TrainRun(job, shape)
        dedicate_process(shape.cpus)
        device = torch.device("cuda" if shape.gpus and torch.cuda.is_available() else "cpu")
        session = Session(job, device)
        session.placement = [describe_worker(device)]
        return session

    def _progress(self, until: float = float("inf")) -> dict[str, Any]:
        if self.run is None:
            return {"curve": (), "placement": ()}
        curve = tuple(point for point in self.run.curve if point.step <= until)
        return {"curve": curve, "placement": tuple(self.run.placement)}
