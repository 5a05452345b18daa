"""Retraining finalists on fresh seeds through Ray Train, and scoring them on validation people."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from torch import nn

from raysleep.data.scaling import Normalisation
from raysleep.data.splits import Split
from raysleep.data.store import Store
from raysleep.evaluation.arms import validation_scores
from raysleep.evaluation.result import Scores
from raysleep.files import Location, read_document, write_document
from raysleep.runtime.resources import Plan
from raysleep.search.observer import Observer
from raysleep.training.launcher import TrainRun, train_to_end
from raysleep.training.session import Job, TrainingFailure

VERSION = 1


@dataclass(frozen=True)
class Validator:
    """Scores an encoder where it was trained, on every validation epoch, and keeps the result."""

    store: Store
    split: Split
    stages: tuple[int, ...]
    folder: Location

    def __call__(self, encoder: nn.Module, kind: Normalisation) -> dict[str, float]:
        scores, health = validation_scores(encoder, kind, self.store, self.split, self.stages)
        body = {"scores": scores.model_dump(mode="json"), "health": health}
        write_document(self.folder / "validation.json", "validation", VERSION, body)
        return {"score": scores.macro_f1, **health}


def read_validation(folder: Location) -> tuple[Scores, dict[str, float]]:
    body = read_document(folder / "validation.json", "validation", VERSION)
    return Scores(**body["scores"]), body["health"]


def retrain(jobs: Sequence[Job], plan: Plan, observer: Observer) -> dict[Location, str]:
    """Run the jobs that have not finished before. Returns the reasons of those that fail."""
    waiting = [job for job in jobs if not (job.folder / "encoder.json").exists()]
    running: dict[Location, Iterator[TrainRun]] = {}
    failures: dict[Location, str] = {}
    done = {job.folder: 0.0 for job in waiting}
    while waiting or running:
        while waiting and len(running) < plan.concurrency:
            job = waiting.pop(0)
            running[job.folder] = train_to_end(job, plan.shape)
        for folder, progress in list(running.items()):
            try:
                run = next(progress)
                done[folder] = run.curve[-1].step / run.job.card.recipe.steps if run.curve else 0
                continue
            except TrainingFailure as error:
                failures[folder] = str(error)
            except StopIteration:
                pass
            del running[folder]
            (folder / "checkpoints").remove()
        finished = len(done) - len(waiting) - len(running)
        observer.advance(sum(done.values()), len(done), f"{finished}/{len(done)} encoders")
    return failures
