"""How fast recipes train and embed, from a few steps on random signals."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from statistics import median
from typing import TypeVar

import torch
from torch import nn

from raysleep.errors import TrainingFailure
from raysleep.heads.probe import device_of, embed
from raysleep.runtime.planning import PlannedWorkers
from raysleep.runtime.resources import WorkerResources
from raysleep.stages import EPOCH_SAMPLES
from raysleep.training.loop import Trainer
from raysleep.training.memory import step_memory
from raysleep.training.recipe import Recipe

SMALL_BATCH = 4
EMBEDDED = 64
STEP_SECONDS = 0.6
"""A step that would take longer is measured on a smaller batch, and extrapolated."""
REPEAT_SECONDS = 0.25
MOST_REPEATS = 3
WORKER_PATIENCE = 60.0
T = TypeVar("T")


@dataclass(frozen=True)
class Speed:
    step: float
    """Seconds per training step, on one worker's part of the batch."""
    epoch: float
    """Seconds to embed one epoch."""


def measure_each(
    measures: Sequence[Callable[[torch.device], T]], workers: PlannedWorkers, seconds: float
) -> list[T | None]:
    """Each measurement; None for one that fails, or that there was no time or GPU for.

    CPUs are measured in this process. A cluster's GPU is measured by a task on one of its nodes.
    None is begun after so many `seconds`.
    """
    resources = workers.resources
    measure = partial(_measure_all, measures, resources.cpus, seconds)
    if not (workers.on_cluster and resources.gpus):
        return measure(torch.device(resources.device))
    from raysleep.runtime.pool import plain_pool  # Ray takes seconds to import.

    # GPUs may be busy, or their nodes yet to start.
    deadline = time.monotonic() + WORKER_PATIENCE + seconds
    with plain_pool(replace(resources, workers=1)) as pool, suppress(TrainingFailure):
        task = pool.submit(measure)
        while time.monotonic() < deadline:
            if task.poll():
                return task.result()
    return [None] * len(measures)


def _measure_all(
    measures: Sequence[Callable[[torch.device], T]], cpus: int, seconds: float, device: torch.device
) -> list[T | None]:
    torch.set_num_threads(cpus)
    results: list[T | None] = [None] * len(measures)
    deadline = time.monotonic() + seconds
    for place, measure in enumerate(measures):
        if time.monotonic() < deadline:
            with suppress(Exception):  # The training itself will fail too, and will say why.
                results[place] = measure(device)
    if device.type == "cuda":
        torch.cuda.empty_cache()
    return results


def pretraining_speed(
    recipe: Recipe, channels: int, resources: WorkerResources, device: torch.device
) -> Speed:
    """That of a recipe, on one of these workers."""
    recomputes = step_memory(recipe, channels, resources.workers).recomputes_in(resources.memory)
    trainer = Trainer(recipe, channels, device, recomputes)
    trainer.method.train()

    def step(rows: int) -> float:
        # Reading the loss waits for a GPU. The optimiser is left out: it takes about 1% of a step.
        return trainer.find_gradients(torch.randn(rows, channels, EPOCH_SAMPLES))["loss"].item()

    seconds = step_seconds(step, recipe.batch_size // resources.workers, device)
    return Speed(seconds, epoch_seconds(trainer.method.encoder, channels))


def step_seconds(step: Callable[[int], object], wanted: int, device: torch.device) -> float:
    """The time of a step on `wanted` rows. A slow CPU gets fewer, and the time is extrapolated."""
    small = min(SMALL_BATCH, wanted)
    small_step = _seconds(partial(step, small))
    if wanted == small:
        return small_step
    affordable = small * max(2, int(STEP_SECONDS / max(small_step, 1e-6)))
    large = wanted if device.type == "cuda" else min(wanted, affordable)
    large_step = _seconds(partial(step, large))
    # Part of a step does not grow with the batch, so this line has an offset.
    return large_step + max(large_step - small_step, 0.0) * (wanted - large) / (large - small)


def epoch_seconds(encoder: nn.Module, channels: int) -> float:
    """The time to embed one epoch."""
    signal = torch.randn(EMBEDDED, channels, EPOCH_SAMPLES).numpy()
    device = device_of(encoder)
    return step_seconds(lambda rows: embed(encoder, signal[:rows]), EMBEDDED, device) / EMBEDDED


def _seconds(action: Callable[[], object]) -> float:
    """The median of a few calls. The first does not count, since it allocates and plans."""
    action()
    times: list[float] = []
    while not times or (len(times) < MOST_REPEATS and sum(times) < REPEAT_SECONDS):
        started = time.perf_counter()
        action()
        times.append(time.perf_counter() - started)
    return median(times)
