"""Frequency pretraining (Grieger et al., section 4.1)."""

from typing import Annotated, ClassVar

import torch
from pydantic import Field
from torch import Tensor, nn
from torch.nn import functional as F

from raysleep.encoders.precision import widened
from raysleep.encoders.sizes import Width
from raysleep.methods.base import Augment, Method
from raysleep.methods.heads import mlp
from raysleep.methods.sines import Active, Scale, Sines
from raysleep.stages import SAMPLE_RATE

Hertz = Annotated[float, Field(ge=0.01, le=SAMPLE_RATE / 2)]


class FrequencyPretraining(Method):
    """Tell which frequency bins a synthetic sum of sines was drawn from. It needs no EEG.

    `samples` counts the distinct signals. Each bin is `active` at even odds, as in the paper, or
    the count of active bins is uniform, as in the authors' code.
    """

    default_encoder: ClassVar[str] = "tinysleepnet"

    def __init__(
        self,
        encoder: nn.Module,
        *,
        bins: Annotated[int, Field(ge=2, le=200)] = 20,
        low: Hertz = 0.3,
        high: Hertz = 35.0,
        scale: Scale = "log",
        samples: Annotated[int, Field(ge=1, le=10**12)] = 100_000,
        active: Active = "independent",
        hidden: Width = 80,
    ) -> None:
        super().__init__(encoder)
        self.synthetic, self.augmented = True, False
        self.sines = Sines(bins, low, high, scale, samples, active)
        self.classifier = mlp(self.dim, hidden, bins, norm=False)

    def views(
        self, batch: Tensor, augment: Augment, generator: torch.Generator
    ) -> tuple[Tensor, ...]:
        return self.sines.draw(batch, generator)

    def forward(self, signals: Tensor, labels: Tensor) -> dict[str, Tensor]:
        """Equations 2 and 3, and each bin's accuracy from the lowest up."""
        logits = widened(self.classifier(self.encoder(signals)))
        accuracies = ((logits > 0) == labels).to(logits.dtype).mean(dim=0)
        return {
            "loss": F.binary_cross_entropy_with_logits(logits, labels),
            "hamming": accuracies.mean(),
            **{f"bin_accuracy_{n:02}": value for n, value in enumerate(accuracies, start=1)},
        }
