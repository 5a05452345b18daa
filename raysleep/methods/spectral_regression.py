"""Spectral regression: predict statistics that can be computed from the epoch itself."""

import math
from typing import Annotated

import numpy as np
import torch
from pydantic import Field
from torch import Tensor, nn

from raysleep.augment.base import normal
from raysleep.encoders.precision import in_float32
from raysleep.methods.base import Augment, Method
from raysleep.methods.gather import gather
from raysleep.settings import NonNegative
from raysleep.stages import SAMPLE_RATE

LOWEST, HIGHEST = 0.5, 45.0
"""The range of the bands, in Hz."""
LAGS = (1, 4, 16, 64)
"""In samples. A difference over each lag brings out the waves of one time scale."""
KNOTS = 8
Decibels = Annotated[float, Field(ge=0, le=20)]
FLOOR = 1e-6
"""Keeps logarithms and ratios finite on flat epochs."""


def band_matrix(bands: int, window: int) -> Tensor:
    """`(bins, bands)` ones that sum a spectrum into log-spaced bands of at least one bin each."""
    hertz = np.fft.rfftfreq(window, 1 / SAMPLE_RATE)
    edges = np.searchsorted(hertz, np.geomspace(LOWEST, HIGHEST, bands + 1))
    for band in range(bands):
        edges[band + 1] = max(edges[band + 1], edges[band] + 1)
    bins = np.arange(len(hertz))[:, None]
    return torch.tensor(((edges[:-1] <= bins) & (bins < edges[1:])).tolist(), dtype=torch.float32)


def band_statistics(signal: Tensor, matrix: Tensor) -> tuple[Tensor, Tensor]:
    """Each band's log power and burstiness, both `(batch, channels, bands)`.

    Power is taken in half-overlapping Hann windows. Burstiness is the log of its root mean square
    over its mean: zero for a steady rhythm, and large for a few spindles.
    """
    window = 2 * (len(matrix) - 1)
    frames = signal.unfold(2, window, window // 2)
    taper = torch.hann_window(window, device=signal.device, dtype=signal.dtype)
    spectrum = torch.fft.rfft((frames - frames.mean(dim=-1, keepdim=True)) * taper)
    power = (spectrum.real.square() + spectrum.imag.square()) @ matrix + FLOOR
    mean = power.mean(dim=2, keepdim=True)
    return mean[:, :, 0].log(), (power / mean).square().mean(dim=2).log() / 2


def shape_statistics(signal: Tensor) -> Tensor:
    """Compressed skewness and kurtosis of the signal and its differences: `(batch, channels, 10)`.

    They describe what a power spectrum cannot: whether waves are lopsided, and how sharp they are.
    """
    statistics = []
    for series in [signal, *(signal[..., lag:] - signal[..., :-lag] for lag in LAGS)]:
        centred = series - series.mean(dim=-1, keepdim=True)
        squared = centred.square()
        variance = squared.mean(dim=-1) + FLOOR
        skewness = (squared * centred).mean(dim=-1) / variance**1.5
        kurtosis = squared.square().mean(dim=-1) / variance**2
        statistics += [torch.asinh(4 * skewness), (kurtosis + FLOOR).log()]
    return torch.stack(statistics, dim=-1)


def equalised(signal: Tensor, decibels: float, generator: torch.Generator) -> Tensor:
    """Filter each channel by a random gain that is piecewise linear in dB over log frequency."""
    device, dtype, samples = signal.device, signal.dtype, signal.shape[-1]
    hertz = torch.fft.rfftfreq(samples, 1 / SAMPLE_RATE, device=device, dtype=dtype)
    place = (hertz.clamp(LOWEST, HIGHEST) / LOWEST).log() / math.log(HIGHEST / LOWEST) * (KNOTS - 1)
    weights = (1 - (place - torch.arange(KNOTS, device=device)[:, None]).abs()).clamp(min=0)
    knots = normal(signal, generator, (signal.shape[1], KNOTS))
    gain = (knots @ weights * (decibels * math.log(10) / 20)).exp()
    return torch.fft.irfft(torch.fft.rfft(signal) * gain, samples)


@in_float32
def standardised_error(predicted: Tensor, target: Tensor) -> Tensor:
    """The mean squared error, with each column of `target` standardised over the global batch."""
    variance, mean = torch.var_mean(gather(target), dim=0, correction=0)
    return (predicted - (target - mean) / (variance + FLOOR).sqrt()).square().mean()


class SpectralRegression(Method):
    """Predict an epoch's log band powers, their burstiness and its waves' shape, by a linear head.

    The recipe's augmentations are not used.

    Args:
        encoder: The network to train.
        bands: The number of bands between 0.5 and 45 Hz.
        window: The length of the spectra's windows, in samples at 100 Hz.
        bursts: The weight of the error in the bands' burstiness. That in their power has weight 1.
        shape: The weight of the error in skewness and kurtosis.
        equalise: The standard deviation, in dB, of a random filter that is applied before the
            targets are computed. It shows the encoder spectra that the cohort lacks.

    Shape:
        `forward` takes signals, `(batch, channels, 3000)`, and three groups of targets,
        `(batch, targets)` each.

    Example:
        >>> from raysleep.encoders.tinysleepnet import TinySleepNet
        >>> method = SpectralRegression(TinySleepNet(1, width=8), bands=6)
        >>> views = method.views(torch.randn(4, 1, 3000), lambda x, _: x, torch.Generator())
        >>> list(method(*views))
        ['loss', 'power', 'bursts', 'shape']

    References:
        This method is raysleep's own.
    """

    matrix: Tensor

    def __init__(
        self,
        encoder: nn.Module,
        *,
        bands: Annotated[int, Field(ge=2, le=32)] = 10,
        window: Annotated[int, Field(ge=100, le=1000, multiple_of=2)] = 100,
        bursts: NonNegative = 1.0,
        shape: NonNegative = 1.0,
        equalise: Decibels = 1.0,
    ) -> None:
        super().__init__(encoder)
        self.augmented = False
        self.equalise = equalise
        self.weights = {"power": 1.0, "bursts": bursts, "shape": shape}
        self.sizes = [self.channels * size for size in (bands, bands, 2 * (1 + len(LAGS)))]
        self.head = nn.Linear(self.dim, sum(self.sizes))
        self.register_buffer("matrix", band_matrix(bands, window), persistent=False)

    def views(
        self, batch: Tensor, augment: Augment, generator: torch.Generator
    ) -> tuple[Tensor, ...]:
        """The filtered signals, then their three groups of targets."""
        signal = equalised(batch, self.equalise, generator) if self.equalise else batch
        targets = [*band_statistics(signal, self.matrix), shape_statistics(signal)]
        return signal, *(target.flatten(1) for target in targets)

    def forward(self, signal: Tensor, *targets: Tensor) -> dict[str, Tensor]:
        """The weighted `loss`, and the error in each group of targets."""
        predictions = self.head(self.encoder(signal)).split(self.sizes, dim=1)
        errors = {
            name: standardised_error(predicted, target)
            for name, predicted, target in zip(self.weights, predictions, targets, strict=True)
        }
        weighted = [weight * errors[name] for name, weight in self.weights.items()]
        return {"loss": torch.stack(weighted).sum(), **errors}
