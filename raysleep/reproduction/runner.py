"""Running a plan's pretrainings and cells on Ray, as many at once as there is room for."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from raysleep.data.blocks import Blocks, MemoryBlocks
from raysleep.progress import ProgressDisplay
from raysleep.reproduction.cells import Folder, pretraining_job, run_cell
from raysleep.reproduction.plan import Plan
from raysleep.runtime.dataset import BlockStore
from raysleep.runtime.pool import Task, Work, WorkerPool
from raysleep.runtime.training_work import training_work


def run_cells(
    plan: Plan, cells: Sequence[str], folder: Folder, pool: WorkerPool, progress: ProgressDisplay
) -> Iterator[tuple[str, str | None]]:
    """Run these cells, each after its encoder. One that fails stops no other.

    Yields:
        Each cell's key as it ends, with the reason if it has failed.
    """
    needed = dict.fromkeys(plan.cells[key].encoder for key in cells)
    encoders = [key for key in needed if key and not folder.has_encoder(key)]
    store = BlockStore(plan.store.location, plan.store.manifest)
    blocks: Blocks = MemoryBlocks(store, [])
    if any(plan.pretrainings[key].subjects for key in encoders):
        # Read once for all folds, and whole, so that the blocks are the same after resuming.
        (blocks,) = store.load(store.subjects)
    # Each encoder's cells follow it, so that rows are finished early.
    tasks: dict[Work[Any], str] = {}
    for encoder in [*encoders, *(key for key in needed if key not in encoders)]:
        first = None
        if encoder and encoder in encoders:
            job = pretraining_job(encoder, plan.pretrainings[encoder], plan.store, blocks, folder)
            first = training_work(pool, job, is_short=True)
            tasks[first] = encoder
        for key in cells:
            if plan.cells[key].encoder == encoder:
                score = partial(run_cell, plan.cells[key], store, plan.external, folder)
                tasks[Task(pool, score, after=first)] = key

    progress.phase("Pretraining the encoders, and fitting their heads")
    ended = 0
    for running in pool.run(tasks):
        for task in running:
            ended += task.has_ended
            if task.has_ended and tasks[task] in encoders and not task.failure:
                folder.keep_curve(tasks[task], task.result())
            if task.has_ended and tasks[task] in plan.cells:
                cause = "its pretraining failed: " if task.after and task.after.failure else ""
                yield tasks[task], cause + task.failure.reason if task.failure else None
        progress.advance(ended, len(tasks), f"{ended}/{len(tasks)} encoders and heads")
