"""The share of a whole search's core time that goes to anything but training."""

from collections.abc import Iterator
from pathlib import Path
from statistics import median

import torch

from benchmarks.searches import run_search
from benchmarks.timing import Row, interleave
from raysleep.data.simulate import simulate
from raysleep.io.locations import Location
from raysleep.results.records import Trial
from raysleep.training.assembly import make_recipe
from raysleep.training.loop import Trainer
from raysleep.training.precision import cpu_precision

TRIALS = 16
SECONDS = 60


def measure(folder: Path) -> Iterator[Row]:
    store = simulate(Location.of(folder / "store"))
    recipe = make_recipe({"batch_size": 256, "precision": cpu_precision()})
    training, batch = Trainer(recipe, 1), torch.randn(256, 1, 3000)
    steps = round(SECONDS / median(interleave(5, lambda: training.update(batch))[0]))
    budget = ("--trials", TRIALS, "--max-steps", steps, "--set", "batch_size=256")
    search = run_search("severity", store.location, folder, "overhead", *budget, "--set", "rungs=1")
    total, trained = search.core_seconds(), sum(map(_training_seconds, search.trials))
    probed = sum(trial.seconds for trial in search.trials) - trained
    detail = (
        f"of {total:,.0f} core-seconds, {trained:,.0f} trained, {probed:.0f} probed, and "
        f"{total - trained - probed:.0f} went to starting, Ray, MLflow, the report and idle cores"
    )
    yield Row("Ray, MLflow and probes, 16 trials", 0.08, [1 - trained / total], detail, True, True)


def _training_seconds(trial: Trial) -> float:
    """The last stretch of a curve includes the probe, so it counts at the pace of the others."""
    before = trial.curve[-2]
    return before.seconds / before.step * trial.steps
