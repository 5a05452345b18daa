"""Two Ray Train workers against one, with a core each and the same global batch."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from statistics import median

from benchmarks.timing import Row, against, ratios
from raysleep.data.simulate import simulate
from raysleep.files import Location
from raysleep.runtime.cluster import connect
from raysleep.runtime.dataset import read_blocks
from raysleep.runtime.logs import diverted_output
from raysleep.runtime.resources import Shape
from raysleep.training.assembly import make_recipe
from raysleep.training.launcher import train_to_end
from raysleep.training.pretrained import EncoderCard
from raysleep.training.session import Job

ROUNDS = 3


def measure(folder: Path) -> Iterator[Row]:
    store = simulate(Location.of(folder / "store"))
    card = EncoderCard.describe(
        make_recipe({"batch_size": 256, "steps": 30}), store, store.subjects
    )
    seconds: dict[int, list[float]] = {1: [], 2: []}
    with diverted_output(), connect():
        (blocks,) = read_blocks(store, store.subjects)
        for number in range(ROUNDS):
            for workers, times in seconds.items():
                job = Job(card, blocks, Location.of(folder / f"{number}-{workers}"))
                *_, run = train_to_end(job, Shape(workers))
                times.append(median(b.seconds - a.seconds for a, b in pairwise(run.curve)))
    detail = f"{against(seconds[1], seconds[2])} a step"
    yield Row("Two workers against one", 1.7, ratios(seconds[1], seconds[2]), detail)
