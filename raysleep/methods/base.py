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

    A subclass defines `forward(*views)`, which returns scalar tensors by name: `loss`, and whatever
    else deserves a curve. Averaged over workers, they and their gradients must equal those of one
    process on the joint batch. The constructor's keyword-only arguments are the method's settings.

    Args:
        encoder: Maps `(batch, channels, 3000)` to `(batch, dim)`. It is what pretraining keeps.

    Example:
        >>> class Agreement(Method):
        ...     def forward(self, first, second):
        ...         return {"loss": (self.encoder(first) - self.encoder(second)).square().mean()}
        >>> method = Agreement(nn.Flatten())
        >>> views = method.views(torch.ones(2, 1, 3000), lambda x, _: x, torch.Generator())
        >>> method(*views)
        {'loss': tensor(0.)}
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
        self.paired = False
        """True if rows 2i and 2i + 1 of each batch must be neighbouring epochs of one night."""
        self.night_pairs = 1
        """If `paired`, so many pairs in a row must be of the same night."""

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
        """Make the inputs of `forward` for one step. Draw all random numbers here.

        Args:
            batch: Normalised signals, `(batch, channels, 3000)`: 30 s at 100 Hz. Do not modify it.
            augment: The recipe's augmentations. `augment(batch, generator)` returns one view.
            generator: Seeded for this step and rank, on the device of `batch`.

        Returns:
            Tensors whose first axis is the batch. By default, two augmented views.
        """
        return augment(batch, generator), augment(batch, generator)

    def after_step(self, progress: float) -> None:
        """Update moving averages and the like, once the optimiser has stepped.

        Args:
            progress: The share of the recipe's steps that is done, from 0 to 1.
        """
