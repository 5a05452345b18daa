"""Two Ray Train workers against one, with a core each and the same global batch."""

from collections.abc import Iterator
from contextlib import closing
from itertools import pairwise, product
from pathlib import Path
from statistics import median

from benchmarks.timing import Row, against, ratios, rows_by_precision, usable_precisions
from raysleep.data.simulate import simulate
from raysleep.io.locations import Location
from raysleep.runtime.cluster import connect
from raysleep.runtime.dataset import BlockStore
from raysleep.runtime.logs import diverted_output
from raysleep.runtime.pool import WorkerPool
from raysleep.runtime.ray_train import RayTrainRun
from raysleep.runtime.resources import WorkerResources
from raysleep.runtime.worker import WorkerSetup
from raysleep.training.assembly import make_recipe
from raysleep.training.pretrained import EncoderCard
from raysleep.training.session import TrainingJob

ROUNDS = 3
STEPS = 36


def measure(folder: Path) -> Iterator[Row]:
    store, measured = simulate(Location.of(folder / "store")), {}
    with diverted_output(), connect():
        (blocks,) = BlockStore(store.location, store.manifest).load(store.subjects)
        for precision in usable_precisions():
            recipe = make_recipe({"batch_size": 256, "steps": STEPS, "precision": precision})
            card = EncoderCard.describe(recipe, store, store.subjects)
            seconds: dict[int, list[float]] = {1: [], 2: []}
            for number, workers in product(range(ROUNDS), seconds):
                place = Location.of(folder / f"{precision}-{number}-{workers}")
                seconds[workers].append(_step_seconds(TrainingJob(card, blocks, place), workers))
            measured[precision] = ratios(*seconds.values()), f"{against(*seconds.values())} a step"
    yield from rows_by_precision("Two workers against one, batch 256", 1.6, 1.6, measured)


def _step_seconds(job: TrainingJob, workers: int) -> float:
    """The median, after the first third: until then Ray Train's other processes are starting."""
    with closing(WorkerPool(WorkerSetup(WorkerResources(workers)))) as pool:
        curve = RayTrainRun(pool, job).result()
    return median(b.seconds - a.seconds for a, b in pairwise(curve[len(curve) // 3 :]))
