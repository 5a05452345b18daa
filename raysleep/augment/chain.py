"""Augmentations in order: all of them, or a few picked for each example."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from torch import Generator, Tensor

from raysleep.augment.base import Augmentation, uniform
from raysleep.errors import UserError


@dataclass(frozen=True)
class Chain:
    """`pick=1` is ContraWR's policy and `pick=2` NeuroNet's. Those picked still obey their `p`."""

    augmentations: Sequence[Augmentation]
    pick: int | None = None

    def __post_init__(self) -> None:
        if self.pick is not None and self.pick > len(self.augmentations):
            raise UserError(
                f"'pick' is {self.pick}, but there are {len(self.augmentations)} augmentations. "
                "Lower it, or add more."
            )

    def __call__(self, x: Tensor, generator: Generator) -> Tensor:
        picked = None
        if self.pick is not None:
            draws = uniform(x, generator, shape=(1, len(self.augmentations)))
            picked = draws[:, 0].argsort(dim=1) < self.pick
        x = x.clone()
        for place, augmentation in enumerate(self.augmentations):
            x = augmentation.change(x, generator, None if picked is None else picked[:, place])
        return x

    def chance_of_twins(self, channels: int) -> float:
        """How often an example's two views are identical; under `pick`, roughly."""
        share = 1.0 if self.pick is None else self.pick / len(self.augmentations)
        chances = [(a.random, a.p * share) for a in self.augmentations if not a.is_idle(channels)]
        # They are if neither view is changed, or both in the one way that there is.
        return math.prod((1 - p) ** 2 + (0 if random else p**2) for random, p in chances)

    def warnings(self, channels: int) -> list[str]:
        chance = self.chance_of_twins(channels)
        if chance <= 0.5:
            return []
        names = ", ".join(type(a).__name__ for a in self.augmentations) or "empty"
        return [
            f"The chain ({names}) makes two identical views of {chance:.0%} of the examples, "
            "which teaches a contrastive method little."
        ]
