"""Retraining the contenders on fresh seeds."""

from collections.abc import Sequence

from raysleep.errors import TrainingFailure
from raysleep.io.locations import Location
from raysleep.runtime.training_work import training_work
from raysleep.search.active import ActiveSearch
from raysleep.search.promotion.finalists import Contender
from raysleep.training.session import TrainingJob

SHORT_SECONDS = 120
"""A one-worker finalist whose trial took less is a plain Ray task, which starts much sooner."""


def retrain_contenders(
    search: ActiveSearch, contenders: Sequence[Contender]
) -> dict[Location, str]:
    """Train the encoder of each contender and seed, unless that has finished before.

    Returns:
        The reasons of those that fail, by folder.

    Raises:
        TrainingFailure: Faults of the machine have ended every one of them.
    """
    setup, data, jobs = search.setup, search.data, []
    for contender in contenders:
        for seed, folder in zip(contender.seeds, contender.encoders, strict=True):
            card = setup.describe(contender.recipe.model_copy(update={"seed": seed}))
            jobs.append(TrainingJob(card, data.train, folder))
    trials = search.trial_store.trials.values()
    seconds = [trial.seconds for trial in trials if trial.status == "completed"]
    in_tasks = bool(seconds) and max(seconds) < SHORT_SECONDS
    works = {
        training_work(data.pool, job, in_tasks): job
        for job in jobs
        if not (job.checkpoints.parent / "encoder.json").exists()
    }

    for running in data.pool.run(works):
        finished = sum(work.has_ended for work in works)
        underway = sum(
            work.step / works[work].card.recipe.steps for work in running if not work.has_ended
        )
        text = f"{finished}/{len(works)} encoders"
        search.progress.advance(finished + underway, len(works), text)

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
