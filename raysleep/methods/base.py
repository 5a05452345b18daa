"""What the training loop asks of a pretext task."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar, cast

import torch
from torch import Tensor, nn

Augment = Callable[[Tensor, torch.Generator], Tensor]
"""Makes one view of a `(batch, channels, samples)` tensor, leaving its input unchanged."""


class Method(nn.Module):
    """An encoder with the heads and the loss that train it.

    A step is `method(*method.views(batch, augment, generator))`, then the update, then
    `method.after_step`. A constructor raises a UserError for an encoder that cannot carry it.
    """

    default_encoder: ClassVar[str] = "simplesleepnet"
    quick: ClassVar[Mapping[str, Any]] = {}
    """Settings that `--quick` uses unless the recipe gives them."""

    def __init__(self, encoder: nn.Module) -> None:
        super().__init__()
        self.encoder = encoder
        self.synthetic = False
        """True if `views` makes its own signals, reading only the batch's shape and device."""
        self.augmented = True
        """False if `views` ignores the recipe's augmentations."""

    @property
    def dim(self) -> int:
        """The length of the encoder's embedding."""
        return cast(int, self.encoder.dim)

    @property
    def channels(self) -> int:
        """The input's channels, which every encoder is told when it is built."""
        return cast(int, self.encoder.channels)

    def views(
        self, batch: Tensor, augment: Augment, generator: torch.Generator
    ) -> tuple[Tensor, ...]:
        """Everything random about a step but dropout, as tensors with a row an example."""
        return augment(batch, generator), augment(batch, generator)

    def after_step(self, progress: float) -> None:
        """Update moving averages and the like. `progress` runs from 0 to 1 over the budget."""

    # `forward(*views)` returns scalar tensors by name: `loss`, and whatever else deserves a curve.
    # Averaged over ranks, they and their gradients equal those of one process on the joint batch.
