"""Noise and smoothing (SimpleSleepNet, section 3.4; ContraWR)."""

from dataclasses import dataclass
from typing import Annotated

import torch
from pydantic import Field
from torch import Generator, Tensor
from torch.nn import functional as F

from raysleep.augment.base import Augmentation, integers, normal, take, times, uniform
from raysleep.settings import NonNegative

Taps = Annotated[int, Field(ge=1, le=500)]


@dataclass(frozen=True, kw_only=True)
class GaussianNoise(Augmentation):
    """Add white noise, with a standard deviation between `low` and `high`.

    Args:
        p: The chance that an example is changed.
        low: The smallest standard deviation, in normalised units.
        high: The largest. The default is SimpleSleepNet's 0.2 µV at 25 µV per unit, which changes
            next to nothing. For NeuroNet's baselines, set `low` to 0.05 and this to 0.14.

    Shape:
        `(batch, channels, samples)` to the same.

    Example:
        >>> noise = GaussianNoise(p=1, low=0.1, high=0.1)(torch.zeros(8, 1, 3000), Generator())
        >>> round(noise.std().item(), 2)
        0.1

    References:
        Gupta (2025). Self-Supervised Contrastive Learning for EEG-Based Sleep Stage
        Classification. Semester project report, ETH Zurich. github.com/Shaswat-G/SimpleSleepNet,
        section 3.4.
    """

    low: NonNegative = 0.0
    high: NonNegative = 0.008

    def draw(self, x: Tensor, generator: Generator) -> tuple[Tensor, ...]:
        noise = normal(x, generator, x.shape[1:])
        return uniform(x, generator, self.low, self.high), noise

    def apply(self, x: Tensor, deviation: Tensor, noise: Tensor) -> Tensor:
        return torch.addcmul(x, deviation, noise)


@dataclass(frozen=True, kw_only=True)
class AverageFilter(Augmentation):
    """Average each sample with those before it, `shortest` to `longest` in all.

    Args:
        p: The chance that an example is changed.
        shortest: The shortest window, in samples at 100 Hz.
        longest: The longest window, in samples.

    Shape:
        `(batch, channels, samples)` to the same.

    Example:
        >>> x = torch.tensor([[[2.0, 4.0, 8.0]]])
        >>> AverageFilter(p=1, shortest=2, longest=2)(x, Generator())
        tensor([[[1., 3., 6.]]])

    References:
        Gupta (2025). Self-Supervised Contrastive Learning for EEG-Based Sleep Stage
        Classification. Semester project report, ETH Zurich. github.com/Shaswat-G/SimpleSleepNet,
        section 3.4.
    """

    shortest: Taps = 3
    longest: Taps = 10

    def draw(self, x: Tensor, generator: Generator) -> tuple[Tensor, ...]:
        return (integers(x, generator, min(self.shortest, self.longest), self.longest),)

    def apply(self, x: Tensor, taps: Tensor) -> Tensor:
        sums = F.pad(x, (self.longest, 0)).cumsum(dim=-1)
        return (sums[..., self.longest :] - take(sums, times(x) + (self.longest - taps))) / taps


@dataclass(frozen=True, kw_only=True)
class HighLowNoise(Augmentation):
    """ContraWR's noise, within ±`amplitude` of a channel's range: fast, slow, both or neither.

    Args:
        p: The chance that an example is changed.
        amplitude: The limit of each kind of noise, as a share of the channel's range. This is the
            paper's D.
        knots: The number of points in an epoch between which the slow noise is interpolated.
        every_channel: Whether every channel gets noise, as in the paper: fast, slow or both at
            even odds. Otherwise five channels in eight get none, as in the authors' code.

    Shape:
        `(batch, channels, samples)` to the same.

    Example:
        >>> x = torch.randn(8, 2, 3000)
        >>> view = HighLowNoise(p=1, every_channel=True)(x, Generator())
        >>> bool((view != x).any(dim=2).all())
        True

    References:
        Yang, Xiao, Westover and Sun (2021). Self-supervised EEG Representation Learning for
        Automatic Sleep Staging. arXiv:2110.15278
    """

    amplitude: NonNegative = 0.05
    knots: Annotated[int, Field(ge=2, le=300)] = 30
    every_channel: bool = False

    def draw(self, x: Tensor, generator: Generator) -> tuple[Tensor, ...]:
        channels = x.shape[1]
        if self.every_channel:
            mode = integers(x, generator, 0, 2, (channels, 1))  # Fast, slow or both.
            has_fast, has_slow = mode != 1, mode != 0
        else:
            coins = uniform(x, generator, shape=(channels, 3)) < 0.5
            noisy, high, low = coins.split(1, dim=2)
            has_fast, has_slow = noisy & high, noisy & low
        fast, slow = self.draw_noise(x, generator)
        return fast * has_fast, slow * has_slow

    def draw_noise(self, x: Tensor, generator: Generator) -> tuple[Tensor, Tensor]:
        """Uniform noise within ±1 for every channel: at each sample, and at each knot."""
        _, channels, samples = x.shape
        fast = uniform(x, generator, -1, 1, (channels, samples))
        return fast, uniform(x, generator, -1, 1, (channels, self.knots))

    def apply(self, x: Tensor, fast: Tensor, slow: Tensor) -> Tensor:
        noise = fast + F.interpolate(slow, x.shape[-1], mode="linear", align_corners=True)
        return x + self.amplitude * (x.amax(-1, keepdim=True) - x.amin(-1, keepdim=True)) * noise
