"""The share of a whole search's core time that goes to anything but training."""

import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import torch

from benchmarks.timing import Row, interleave
from raysleep.data.simulate import simulate
from raysleep.files import Location
from raysleep.results.folder import SearchFolder
from raysleep.results.records import Trial
from raysleep.training.assembly import make_recipe
from raysleep.training.loop import Training

TRIALS = 16
SECONDS = 60
CORES = 2


def run_search(space: object, store: object, workspace: Path, name: str, *flags: object) -> float:
    """A search as a user runs it, on two cores and without promotion. Returns when it began."""
    words = ["search", space, "--data", store, "--workspace", workspace, "--name", name]
    words += ["--promote", 0, "--concurrency", CORES, *flags]
    began = time.time()
    command = [sys.executable, "-m", "raysleep", *map(str, words)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return began


def measure(folder: Path) -> Iterator[Row]:
    store = simulate(Location.of(folder / "store"))
    training, batch = Training(make_recipe({"batch_size": 256}), 1), torch.randn(256, 1, 3000)
    steps = round(SECONDS / median(interleave(5, lambda: training.update(batch))[0]))
    flags = [
        "--trials",
        TRIALS,
        "--max-steps",
        steps,
        "--set",
        "batch_size=256",
        "--set",
        "rungs=1",
    ]
    began = run_search("severity", store.location, folder, "overhead", *flags)
    total = CORES * (time.time() - began)
    trials = SearchFolder.find("overhead", folder).trials()
    trained = sum(map(_training_seconds, trials))
    probed = sum(trial.seconds for trial in trials) - trained
    detail = (
        f"of {total:,.0f} core-seconds, {trained:,.0f} trained, {probed:.0f} probed, and "
        f"{total - trained - probed:.0f} went to starting, Ray, MLflow, the report and idle cores"
    )
    yield Row("Ray, MLflow and probes, 16 trials", 0.15, [1 - trained / total], detail, True, True)


def _training_seconds(trial: Trial) -> float:
    """The last stretch of a curve includes the probe, so it counts at the pace of the others."""
    before = trial.curve[-2]
    return before.seconds / before.step * trial.steps
