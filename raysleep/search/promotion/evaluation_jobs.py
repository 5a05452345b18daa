"""Evaluating finalists on the workers: as Ray jobs where the cluster takes jobs, else as tasks."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from ray.job_submission import JobSubmissionClient

from raysleep.errors import TrainingFailure
from raysleep.evaluation.config import EvaluationConfig
from raysleep.evaluation.running import evaluate_finalists
from raysleep.io.documents import read_document, write_document
from raysleep.io.locations import Location
from raysleep.runtime.failures import Failure
from raysleep.runtime.pool import Task, Work
from raysleep.runtime.ray_jobs import RayJob, job_client, stop_job
from raysleep.search.active import ActiveSearch
from raysleep.search.promotion.finalists import Shortlist

Encoders = Mapping[Location, Location]
"""For each evaluation's folder, the folder of its encoder."""


def evaluate_all(search: ActiveSearch, shortlist: Shortlist) -> dict[str, str]:
    """Evaluate each contender's first encoder, once ever.

    The finalists are shared out among the workers, each of which takes one pass over the nights.

    Returns:
        The reasons of those that fail, by name.

    Raises:
        TrainingFailure: Faults of the machine have ended every one of them.
    """
    setup, data = search.setup, search.data
    client = job_client(data.pool.setup.dashboard)
    encoders = {one.evaluation: one.encoders[0] for one in shortlist.contenders}
    control = shortlist.control.encoders[0] if shortlist.control else None
    waiting = _unfinished(list(encoders))
    if not waiting:
        return {}
    for folder in waiting:
        _clear(folder, client)

    def run(groups: Sequence[list[Location]]) -> dict[Location, Failure]:
        works = [_make_work(search, {f: encoders[f] for f in g}, control, client) for g in groups]
        for _ in data.pool.run(works):
            finished = sum(len(g) for g, work in zip(groups, works, strict=True) if work.has_ended)
            search.progress.advance(finished, len(waiting), f"{finished}/{len(waiting)} finalists")
        failures: dict[Location, Failure] = {}
        for group, work in zip(groups, works, strict=True):
            if work.failure is None:
                continue
            if len(group) == 1 or work.failure.blames_machine:
                failures |= dict.fromkeys(_unfinished(group), work.failure)
            else:  # One finalist must not take the others with it.
                failures |= run([[folder] for folder in _unfinished(group)])
        return failures

    # Each group embeds the control and the baselines again, which small encoders do not repay.
    count = 1 if setup.space.small else min(len(waiting), max(1, data.pool.capacity.room))
    failures = run([waiting[first::count] for first in range(count)])
    if len(failures) == len(encoders) and all(f.blames_machine for f in failures.values()):
        raise TrainingFailure(f"no finalist could be evaluated: {failures[waiting[0]].reason}")
    return {
        folder.parent.name: f"its evaluation failed: {f.reason}" for folder, f in failures.items()
    }


def job_id(folder: Location) -> str | None:
    """The Ray job that has made this evaluation, if a job has."""
    file = folder / "job.json"
    return read_document(file, "job")["id"] if file.exists() else None


def _unfinished(folders: list[Location]) -> list[Location]:
    return [folder for folder in folders if not (folder / "evaluation.json").exists()]


def _clear(folder: Location, client: JobSubmissionClient | None) -> None:
    """A job outlives a driver that was killed, but the blocks that it reads do not."""
    earlier = job_id(folder)
    if earlier and client:
        stop_job(client, earlier)
    folder.remove()


def _make_work(
    search: ActiveSearch,
    encoders: Encoders,
    control: Location | None,
    client: JobSubmissionClient | None,
) -> Work[Any]:
    setup, pool = search.setup, search.data.pool
    maps = ("pca",) if setup.space.small else ("pca", "tsne")
    config = EvaluationConfig(stages=setup.stages, maps=maps)
    evaluate = partial(evaluate_finalists, encoders, control, search.data.store, config)
    if client is None:
        return Task(pool, evaluate)

    def record_job(job: str) -> None:
        for folder in encoders:
            write_document(folder / "job.json", "job", {"id": job})

    return RayJob(pool, evaluate, client, "raysleep-evaluate", record_job)
