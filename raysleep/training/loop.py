"""The one training loop. It takes batches and yields progress, wherever it runs."""

import math
from collections.abc import Iterator
from contextlib import nullcontext

import torch
from torch import Tensor, nn

from raysleep.augment import build_chain
from raysleep.methods.gather import average, rank, world_size
from raysleep.training.assembly import build_method, derive_seed
from raysleep.training.distributed import average_gradients, replicate
from raysleep.training.optimiser import Stepper, learning_rate
from raysleep.training.precision import uses_bfloat16
from raysleep.training.recipe import Recipe
from raysleep.training.recomputation import recomputing


class Diverged(ArithmeticError):
    """The loss or the weights are no longer finite."""


class Trainer:
    """A method in training, on one rank.

    Every generator is seeded anew from the recipe's seed, the step and the rank. So the step
    is all that a checkpoint needs to restore them, and no two ranks augment alike.
    With `recomputes`, a step takes less memory and more time, and gives the same gradients.
    """

    def __init__(
        self,
        recipe: Recipe,
        channels: int,
        device: torch.device | str = "cpu",
        recomputes: bool = False,
    ) -> None:
        self.recipe, self.recomputes = recipe, recomputes
        self.device = torch.device(device)
        self.rank, self.world = rank(), world_size()
        self.method = build_method(recipe, channels)
        self.replica = replicate(self.method, self.device)
        self.parameters = [p for p in self.method.parameters() if p.requires_grad]
        self.optimiser = Stepper(recipe.optimiser, self.parameters)
        self.augment = build_chain(recipe.augmentations, recipe.pick)
        self.generator = torch.Generator(self.device)
        self.mixed_precision = uses_bfloat16(recipe, self.device)
        self.step = 0

    def run(
        self, batches: Iterator[Tensor], until: int | None = None
    ) -> Iterator[dict[str, float]]:
        """Train up to step `until`, or to the recipe's end, on this rank's part of each batch.

        Every few steps, it yields the metrics' means over those steps and over the ranks.
        """
        until = self.recipe.steps if until is None else until
        interval = min(100, max(1, self.recipe.steps // 40))
        while self.step < until:
            self.method.train()
            count = min(interval - self.step % interval, until - self.step)
            steps = [self.update(next(batches)) for _ in range(count)]
            # Reading a value waits for the device, so it happens here and never within a step.
            values = torch.stack([torch.stack(list(step.values())) for step in steps])
            metrics = dict(zip(steps[0], average(values.mean(dim=0)).tolist(), strict=True))
            largest = nn.utils.get_total_norm(self.parameters, math.inf).item()
            if not math.isfinite(metrics["loss"] + largest):
                raise Diverged(f"diverged: the loss or a weight is not finite by step {self.step}")
            yield metrics

    def update(self, batch: Tensor) -> dict[str, Tensor]:
        """One step on `(batch, channels, samples)`."""
        metrics = self.find_gradients(batch)
        if self.recipe.optimiser.clip is not None:
            nn.utils.clip_grad_norm_(self.parameters, self.recipe.optimiser.clip)
        self.optimiser.step(learning_rate(self.recipe.optimiser, self.step, self.recipe.steps))
        self.step += 1
        self.method.after_step(self.step / self.recipe.steps)
        return metrics

    def find_gradients(self, batch: Tensor) -> dict[str, Tensor]:
        """The views, the loss and the backward pass of a step. Returns the method's metrics."""
        self._seed_generators()
        if self.recipe.augmentation_schedule:
            self.augment = build_chain(self.recipe.augmentations_at(self.step), self.recipe.pick)
        batch = batch.to(self.device, non_blocking=True)
        views = self.method.views(batch, self.augment, self.generator)
        with (
            torch.autocast(self.device.type, torch.bfloat16, enabled=self.mixed_precision),
            recomputing(self.method) if self.recomputes else nullcontext(),
        ):
            metrics = self.replica(*views)
        self.method.zero_grad()
        metrics["loss"].backward()
        if self.device.type == "cpu":
            average_gradients(self.parameters)
        return {name: value.detach().float() for name, value in metrics.items()}

    def _seed_generators(self) -> None:
        place = (self.recipe.seed, self.step, self.rank)
        self.generator.manual_seed(derive_seed(*place, "views"))
        dropout = derive_seed(*place, "dropout")
        torch.default_generator.manual_seed(dropout)
        if self.device.type == "cuda":
            torch.cuda.manual_seed(dropout)
