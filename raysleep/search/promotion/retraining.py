"""Retraining the contenders on fresh seeds."""

from collections.abc import Sequence
from typing import Any

from raysleep.errors import TrainingFailure
from raysleep.io.locations import Location
from raysleep.progress import ProgressDisplay
from raysleep.runtime.pool import Work, WorkerPool
from raysleep.runtime.training_work import training_work
from raysleep.search.active import ActiveSearch
from raysleep.search.promotion.finalists import Contender
from raysleep.training.session import TrainingJob

SHORT_SECONDS = 120
"""A one-worker finalist whose trial took less is a plain Ray task, which starts much sooner."""


def retrain_contenders(
    search: ActiveSearch, contenders: Sequence[Contender]
) -> dict[Location, str]:
    """Train an encoder per contender and seed. Returns the reasons of failures, by folder."""
    setup, data, jobs = search.setup, search.data, []
    for contender in contenders:
        for seed, folder in zip(contender.seeds, contender.encoders, strict=True):
            card = setup.describe(contender.recipe.model_copy(update={"seed": seed}))
            jobs.append(TrainingJob(card, data.train, folder))
    trials = search.trial_store.trials.values()
    seconds = [trial.seconds for trial in trials if trial.status == "completed"]
    is_short = bool(seconds) and max(seconds) < SHORT_SECONDS
    return retrain(jobs, data.pool, search.progress, is_short)


def retrain(
    jobs: Sequence[TrainingJob], pool: WorkerPool, progress: ProgressDisplay, in_tasks: bool
) -> dict[Location, str]:
    """Run the jobs that have not finished before, as Ray tasks or else through Ray Train.

    Returns:
        The reasons of those that fail, by folder.

    Raises:
        TrainingFailure: Faults of the machine have ended every one of them.
    """
    works: dict[Work[Any], TrainingJob] = {
        training_work(pool, job, in_tasks): job
        for job in jobs
        if not (job.checkpoints.parent / "encoder.json").exists()
    }
    for running in pool.run(works):
        finished = sum(work.has_ended for work in works)
        underway = sum(
            work.step / works[work].card.recipe.steps for work in running if not work.has_ended
        )
        progress.advance(finished + underway, len(works), f"{finished}/{len(works)} encoders")
    interrupted = []
    for work, job in works.items():
        if work.failure and work.failure.blames_machine:
            interrupted.append(work.failure)  # `promote` can go on from its checkpoints.
        else:
            job.checkpoints.remove()
    if interrupted and len(interrupted) == len(jobs):
        raise TrainingFailure(f"no finalist could be retrained: {interrupted[0].reason}")
    return {
        job.checkpoints.parent: work.failure.reason for work, job in works.items() if work.failure
    }
