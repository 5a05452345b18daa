"""From a checked setup to its workers and data: steps that a search shares with `pretrain`."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from raysleep.data.blocks import Blocks
from raysleep.runtime.resources import ResourceRequest
from raysleep.runtime.resumable import ResumableRun
from raysleep.search.setup import Setup
from raysleep.search.tune.objective import BlockObjective, NightObjective, Objective

if TYPE_CHECKING:  # Ray's libraries take seconds to import, which no refusal should wait for.
    from raysleep.runtime.dataset import BlockStore
    from raysleep.runtime.pool import WorkerPool
    from raysleep.search.baselines import Baselines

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


@dataclass(frozen=True)
class TrainingData:
    """The training and validation subjects in Ray's object store, and the workers beside them."""

    train: Blocks
    store: "BlockStore"
    """The whole store. It holds the test subjects only once their evaluation has begun."""
    objective: Objective
    baselines: "Baselines"
    pool: "WorkerPool"


def read_training_data(setup: Setup, pool: "WorkerPool") -> TrainingData:
    from raysleep.runtime.dataset import BlockStore
    from raysleep.search.baselines import Baselines

    store = BlockStore(setup.store.location, setup.store.manifest)
    train, validation = store.load(setup.split.train, setup.split.validation)
    objective: Objective = BlockObjective(train, validation, setup.stages, setup.space.probe)
    if setup.space.objective == "gain":
        objective = NightObjective(store, setup.split.unsealed, setup.stages, setup.space)
    baselines = Baselines(objective, len(store.manifest.channels), pool)
    return TrainingData(train, store, objective, baselines, pool)
