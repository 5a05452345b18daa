"""A bank of learned filters, read as a scorer reads EEG: how strong, and how bursty."""

import math
from typing import ClassVar

import torch
from torch import Tensor, nn

from raysleep.encoders.precision import autocast_dtype, widened
from raysleep.encoders.sizes import Dropout, Width
from raysleep.stages import SAMPLE_RATE

TAPS, STRIDE, FRAME = 80, 10, 10
"""A filter spans 0.8 s and is applied every 0.1 s. Ten of its outputs make a frame of 1 s."""
LOWEST, HIGHEST = 1.0, 30.0
FLOOR = 1e-4


def wavelets(count: int) -> Tensor:
    """`(count, TAPS)` Gabor wavelets of unit length and random phase, from 1 to 30 Hz."""
    seconds = (torch.arange(TAPS) - (TAPS - 1) / 2) / SAMPLE_RATE
    hertz = torch.linspace(math.log(LOWEST), math.log(HIGHEST), count).exp()[:, None]
    envelope = torch.exp(-0.5 * (seconds / (1 / hertz).clamp(0.06, 0.2)) ** 2)
    waves = envelope * torch.cos(2 * math.pi * (hertz * seconds + torch.rand(count, 1)))
    return nn.functional.normalize(waves - waves.mean(dim=1, keepdim=True), dim=1)


class FilterBank(nn.Module):
    """Describes each second by its filters' mean and peak power, and pools the seconds.

    The filters start as wavelets, and training can shape them to events such as K-complexes.

    Args:
        channels: The number of input channels. They share the filters.
        width: The number of filters.
        dim: The length of the embedding.
        dropout: The chance of dropping a value before the last layer.

    Shape:
        `(batch, channels, 3000)` to `(batch, dim)`.

    Example:
        >>> FilterBank(2, width=8, dim=16)(torch.randn(4, 2, 3000)).shape
        torch.Size([4, 16])

    References:
        This network is raysleep's own. Filtering, squaring, pooling and taking the logarithm are
        the steps of the shallow network of Schirrmeister et al. (2017). Deep learning with
        convolutional neural networks for EEG decoding and visualization. doi:10.1002/hbm.23730
    """

    quick: ClassVar = {"width": 32, "dim": 32}

    def __init__(
        self, channels: int, *, width: Width = 64, dim: Width = 64, dropout: Dropout = 0.0
    ) -> None:
        super().__init__()
        self.channels, self.dim = channels, dim
        self.filters = nn.Parameter(wavelets(width))
        inputs, hidden = 2 * channels * width, 2 * width
        self.frames = nn.Sequential(nn.BatchNorm1d(inputs), nn.Linear(inputs, hidden), nn.GELU())
        self.readout = nn.Sequential(
            nn.BatchNorm1d(2 * hidden), nn.Dropout(dropout), nn.Linear(2 * hidden, dim)
        )

    def forward(self, x: Tensor) -> Tensor:
        length = (x.shape[-1] - TAPS) // (STRIDE * FRAME) * STRIDE * FRAME + TAPS - STRIDE
        windows = x[..., :length].to(autocast_dtype(x)).unfold(2, TAPS, STRIDE).contiguous()
        power = nn.functional.linear(windows, self.filters).square().unflatten(2, (-1, FRAME))
        levels = (widened(torch.cat([power.mean(dim=3), power.amax(dim=3)], dim=3)) + FLOOR).log()
        by_frame = levels.transpose(1, 2).flatten(2)
        hidden = self.frames(by_frame.flatten(0, 1)).unflatten(0, (-1, by_frame.shape[1]))
        return self.readout(torch.cat([hidden.mean(dim=1), hidden.amax(dim=1)], dim=1))
