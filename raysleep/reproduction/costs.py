"""What a table's plan costs: the heads' steps, the memory of a step, and the measured time."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import cast

import torch
from torch import Tensor, nn

from raysleep.data.splits import stage_counts
from raysleep.data.store import Store
from raysleep.heads.descent import trainable
from raysleep.heads.fitting import SINGLE_EPOCH_BATCH
from raysleep.heads.networks import Head, own_head
from raysleep.heads.probe import device_of
from raysleep.heads.settings import HeadSettings
from raysleep.reproduction.plan import Cell, Plan
from raysleep.runtime.planning import PlannedWorkers
from raysleep.search.budget.speed import (
    Speed,
    epoch_seconds,
    measure_each,
    pretraining_speed,
    step_seconds,
)
from raysleep.search.budget.stopwatch import PROBE_SECONDS_PER_EPOCH, architecture_of
from raysleep.stages import EPOCH_SAMPLES
from raysleep.training.assembly import CPU, build_encoder
from raysleep.training.memory import StepMemory, count_memory, step_memory
from raysleep.training.recipe import Recipe

MEASURING_SECONDS = 180.0


@dataclass(frozen=True)
class Fitting:
    """What decides the cost of a head's step, and of embedding an epoch for it."""

    network: str
    """The encoder and the method, as JSON."""
    settings: HeadSettings
    channels: int

    @classmethod
    def of(cls, cell: Cell, plan: Plan) -> "Fitting | None":
        """None for band power."""
        if cell.recipe is None:
            return None
        settings = cell.settings.model_copy(update={"passes": 1, "pretrained": False})
        network = cell.recipe.model_dump_json(include={"encoder", "method"})
        return cls(network, settings, len(plan.store.manifest.channels))

    def memory(self) -> StepMemory:
        """That of a step. A head is never recomputed."""
        steps = [count_memory(part, part)(part.rows) for part in self._parts(CPU)[1]]
        kept = sum(step.kept for step in steps)
        return StepMemory(sum(step.weights for step in steps), kept, kept)

    def speed(self, device: torch.device) -> Speed:
        """A head that is solved at once takes no steps."""
        encoder, parts = self._parts(device)
        step = sum(step_seconds(part.step, part.rows, device) for part in parts)
        solving = 0 if parts else PROBE_SECONDS_PER_EPOCH
        return Speed(step, epoch_seconds(encoder, self.channels) + solving)

    def _parts(self, device: torch.device) -> tuple[nn.Module, list["_RandomlyFed"]]:
        """The encoder, and what is trained. Apart from its head, it needs no whole windows."""
        recipe, settings = Recipe.model_validate_json(self.network), self.settings
        encoder = build_encoder(recipe, self.channels).to(device)
        if not settings.stops_early:
            return encoder, []
        dim, batch = cast(int, encoder.dim), settings.batch_size
        head = Head(settings, dim, body=own_head(recipe, settings, self.channels)).to(device)
        parts = [_RandomlyFed(head, batch, (settings.window, dim))]
        if settings.encoder != "frozen" and list(encoder.parameters()):  # U-Sleep is all head.
            trainable(encoder, settings)
            shape = (self.channels, EPOCH_SAMPLES)
            parts.append(_RandomlyFed(encoder, batch * settings.window, shape))
        return encoder, parts


class _RandomlyFed(nn.Module):
    """A network in training, whose real batch has so many `rows` of this `shape`."""

    def __init__(self, network: nn.Module, rows: int, shape: tuple[int, int]) -> None:
        super().__init__()
        self.network, self.rows, self.shape = network, rows, shape
        self.optimiser = torch.optim.Adam(network.parameters(), fused=True)

    def forward(self, rows: int) -> Tensor:
        return self.network(torch.randn(rows, *self.shape, device=device_of(self))).mean()

    def step(self, rows: int) -> float:
        loss = self(rows)
        loss.backward()
        self.optimiser.step()
        return loss.item()  # This waits for a GPU.


def head_steps(cell: Cell, store: Store) -> int:
    """The most steps that a cell's head takes. One that stops early takes fewer."""
    settings = cell.settings
    if not settings.stops_early:
        return 0
    labels = cell.samples or _epochs(cell, store, cell.split.train)
    if cell.all_labels:
        settings = settings.with_updates_of(cell.all_labels)
    alone = settings.encoder_passes * labels // SINGLE_EPOCH_BATCH
    return settings.passes * settings.steps_per_pass(labels) + alone


def step_memories(plan: Plan, workers: int) -> dict[str, StepMemory]:
    """Each row's largest step, by the row's name. Only a pretraining is split over workers."""
    channels, steps = len(plan.store.manifest.channels), {}
    memory_of = cache(Fitting.memory)
    for name, seeds in plan.layout.items():
        cell, found = plan.cells[seeds[0][0]], [StepMemory(0, 0, 0)]
        if cell.encoder:
            found.append(step_memory(plan.pretrainings[cell.encoder].recipe, channels, workers))
        if cell.settings.stops_early and (fitting := Fitting.of(cell, plan)):
            found.append(memory_of(fitting))
        steps[f"the row '{name}'"] = max(found, key=lambda step: step.needs(recomputes=True))
    return steps


def worker_seconds(plan: Plan, workers: PlannedWorkers) -> float | None:
    """The most time that all the work takes one after another, or None if it cannot be timed."""
    channels, resources = len(plan.store.manifest.channels), workers.resources
    measures: dict[object, Callable[[torch.device], Speed]] = {}
    for job in plan.pretrainings.values():
        speed = partial(pretraining_speed, job.recipe, channels, resources)
        measures[architecture_of(job.recipe)] = speed
    for cell in plan.cells.values():
        if fitting := Fitting.of(cell, plan):
            measures[fitting] = fitting.speed
    measured = measure_each(list(measures.values()), workers, MEASURING_SECONDS)
    speeds = {key: speed for key, speed in zip(measures, measured, strict=True) if speed}
    if len(speeds) < len(measures):
        return None
    recipes = [job.recipe for job in plan.pretrainings.values()]
    pretraining = sum(recipe.steps * speeds[architecture_of(recipe)].step for recipe in recipes)
    return pretraining + sum(_cell_seconds(cell, plan, speeds) for cell in plan.cells.values())


def _cell_seconds(cell: Cell, plan: Plan, speeds: Mapping[object, Speed]) -> float:
    speed = speeds.get(Fitting.of(cell, plan), Speed(0.0, PROBE_SECONDS_PER_EPOCH))
    train, validation = (
        _epochs(cell, plan.store, part) for part in (cell.split.train, cell.split.validation)
    )
    embedded = stage_counts(plan.store, cell.split.test).total()
    if cell.settings.encoder == "frozen":
        embedded += train + validation
    else:
        embedded += cell.settings.passes * validation
    return head_steps(cell, plan.store) * speed.step + embedded * speed.epoch


def _epochs(cell: Cell, store: Store, subjects: Sequence[str]) -> int:
    return min(stage_counts(store, subjects).total(), cell.max_epochs)
