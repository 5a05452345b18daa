"""The feed from Ray Data at 20,000 and 200,000 epochs, with an object store smaller than either."""

import multiprocessing
import os
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median

import numpy as np
import ray

from benchmarks.timing import Row, ratios
from raysleep.data.blocks import Blocks
from raysleep.data.manifest import Manifest
from raysleep.data.store import Night, Store, write_manifest, write_night
from raysleep.io.locations import Location
from raysleep.runtime.cluster import connect
from raysleep.runtime.dataset import BlockStore
from raysleep.runtime.logs import diverted_output
from raysleep.training.assembly import make_recipe
from raysleep.training.loop import Trainer
from raysleep.training.process import keep_freed_memory
from raysleep.training.session import training_batches

NIGHT = 1000
NIGHTS = (20, 200)
OBJECT_STORE = 200 * 10**6
STEPS = 48
ROUNDS = 2


def measure(folder: Path) -> Iterator[Row]:
    store = noise_store(Location.of(folder), max(NIGHTS))
    os.environ["RAY_DEFAULT_OBJECT_STORE_MAX_MEMORY_BYTES"] = str(OBJECT_STORE)
    # A new process for each run, since peak memory never falls.
    with ProcessPoolExecutor(
        1, multiprocessing.get_context("spawn"), max_tasks_per_child=1
    ) as pool:
        runs = list(pool.map(_run, [store] * 2 * ROUNDS, NIGHTS * ROUNDS))
    del os.environ["RAY_DEFAULT_OBJECT_STORE_MAX_MEMORY_BYTES"]
    small, large = ({key: [run[key] for run in runs[i::2]] for key in runs[0]} for i in (0, 1))
    detail = (
        f"at 200,000 epochs; {median(small['waiting']):.1%} at 20,000. Reading them first took "
        f"{median(large['reading']):.0f} s and {median(small['reading']):.0f} s"
    )
    yield Row("Training's wait for the feed", 0.05, large["waiting"], detail, True, True)
    for key, work, target, unit in (
        ("step", "time a step", 1.2, "ms"),
        ("driver", "driver's peak memory", 1.5, "MB"),
        ("worker", "worker's peak memory", 1.5, "MB"),
    ):
        detail = f"{median(small[key]):,.0f} {unit} to {median(large[key]):,.0f} {unit}"
        yield Row(
            f"Ten times the data: {work}", target, ratios(large[key], small[key]), detail, True
        )


def noise_store(location: Location, nights: int) -> Store:
    signal = np.random.default_rng(0).standard_normal((NIGHT, 1, 3000), np.float32)
    places, unit = np.arange(NIGHT), (np.zeros(1), np.ones(1))
    names = [f"{number:03d}" for number in range(nights)]
    # Each night is shifted, since an evaluation refuses a test night that training has seen.
    entries = [
        write_night(location, Night(n, n, places, places % 5, np.roll(signal, int(n)), *unit))
        for n in names
    ]
    write_manifest(location, Manifest(channels=("EEG",), recordings=tuple(entries), simulated=True))
    return Store.open(location)


def _run(store: Store, nights: int) -> dict[str, float]:
    with diverted_output(), connect():
        started = time.monotonic()
        (blocks,) = BlockStore(store.location, store.manifest).load(store.subjects[:nights])
        reading = time.monotonic() - started
        return {**ray.get(_train.remote(blocks)), "reading": reading, "driver": _peak_megabytes()}


@ray.remote(num_cpus=1, max_calls=1)
def _train(blocks: Blocks) -> dict[str, float]:
    keep_freed_memory()
    training = Trainer(make_recipe({"batch_size": 256}), 1)
    batches = training_batches(training, blocks)
    training.update(next(batches))
    waited, started = 0.0, time.monotonic()
    for _ in range(STEPS):
        asked = time.monotonic()
        batch = next(batches)
        waited += time.monotonic() - asked
        training.update(batch)
    spent = time.monotonic() - started
    return {"step": 1000 * spent / STEPS, "waiting": waited / spent, "worker": _peak_megabytes()}


def _peak_megabytes() -> float:
    """Linux's high-water mark, which counts the object store's pages that the process touched."""
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return int(status["VmHWM"].split()[0]) * 1024 / 1e6
