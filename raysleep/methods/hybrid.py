"""Masked prediction and contrast together, from the latent-space benchmark (Zhang et al.)."""

import torch
from torch import Tensor, nn

from raysleep.methods.base import Augment
from raysleep.methods.masked_prediction import MaskedPrediction, Span, masked_error
from raysleep.methods.simclr import nt_xent
from raysleep.settings import Fraction, NonNegative, Positive


class Hybrid(MaskedPrediction):
    """L_rec + λ·L_cl: restore a masked view, and contrast two augmented ones.

    `weight` is λ. The paper's 35 is for errors in µV²; a normalised unit is about 20 µV, which
    makes it about 0.1.
    """

    def __init__(
        self,
        encoder: nn.Module,
        *,
        weight: NonNegative = 0.1,
        temperature: Positive = 0.1,
        ratio: Fraction = 0.25,
        span: Span = 1,
    ) -> None:
        super().__init__(encoder, ratio=ratio, span=span)
        self.augmented = True
        self.weight, self.temperature = weight, temperature

    def views(
        self, batch: Tensor, augment: Augment, generator: torch.Generator
    ) -> tuple[Tensor, ...]:
        masked = super().views(batch, augment, generator)
        return *masked, augment(batch, generator), augment(batch, generator)

    def forward(self, signal: Tensor, mask: Tensor, *pair: Tensor) -> dict[str, Tensor]:
        features, embeddings = self.encode(torch.cat([signal.masked_fill(mask, 0), *pair]))
        reconstruction = masked_error(self.decoder(features[: len(signal)]), signal, mask)
        _, first, second = embeddings.chunk(3)
        contrast = nt_xent(first, second, self.temperature)
        loss = reconstruction + self.weight * contrast
        return {"loss": loss, "reconstruction": reconstruction, "contrast": contrast}
