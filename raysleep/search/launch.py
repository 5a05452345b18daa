"""From a checked setup to its workers and data: steps that a search shares with `pretrain`."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from raysleep.runtime.resources import ResourceRequest
from raysleep.runtime.resumable import ResumableRun
from raysleep.search.setup import Setup
from raysleep.search.tune.objective import BlockObjective, NightObjective, Objective
from raysleep.training.recipe import Recipe

if TYPE_CHECKING:  # Ray's libraries take seconds to import, which no refusal should wait for.
    from raysleep.runtime.pool import Task, WorkerPool

EMULATED = (
    "This run trains in bfloat16, which not all of these CPUs have, so it may be many times "
    "slower. A new `raysleep search` with --set precision=auto chooses what suits them."
)


def plan_training(
    run: ResumableRun, setup: Setup, jobs: int, is_new: bool, concurrency: int | None = None
) -> Setup:
    """Plan the workers. A new run gets the precision that all their CPUs share, and keeps it."""
    run.plan(setup.store, jobs, ResourceRequest.of(dict(setup.config, concurrency=concurrency)))
    shared = run.workers.shared_precision()
    if is_new and shared is not None:
        config = setup.config.model_copy(update={"precision": shared})
        setup = replace(setup, config=config, space=setup.space.with_precision(shared))
    if setup.space.control.precision == "bfloat16" and shared == "float32":
        run.progress.note(EMULATED)
    return setup


class TrainingData:
    """Reads the training and validation subjects into Ray's object store, beside the workers.

    Attributes:
        store: The whole store. It holds the test subjects only once their evaluation has begun.
        train: The training subjects' blocks.
        objective: Scores an encoder.
        pool: The workers.
    """

    def __init__(self, setup: Setup, pool: "WorkerPool") -> None:
        from raysleep.runtime.dataset import BlockStore

        self.pool, self.store = pool, BlockStore(setup.store.location, setup.store.manifest)
        space, split, stages = setup.space, setup.split, setup.stages
        self.train, validation = self.store.load(split.train, split.validation)
        self.objective: Objective = BlockObjective(self.train, validation, stages, space.probe)
        if space.objective == "gain":
            self.objective = NightObjective(self.store, split.unsealed, stages, space)
        self._baselines: dict[str, Task[dict[str, float]]] = {}

    def baselines(self, recipe: Recipe) -> "Task[dict[str, float]]":
        """The task that scores `untrained` and `band_power`. Each untrained encoder gets one."""
        key = recipe.model_dump_json(include={"encoder", "seed", "normalisation"})
        if key not in self._baselines:
            score = partial(self.objective.baselines, recipe, len(self.store.manifest.channels))
            self._baselines[key] = self.pool.submit(score)
        return self._baselines[key]
