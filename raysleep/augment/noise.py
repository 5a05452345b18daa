"""Noise and smoothing (SimpleSleepNet, section 3.4; ContraWR)."""

from dataclasses import dataclass
from typing import Annotated

import torch
from pydantic import Field
from torch import Generator, Tensor
from torch.nn import functional as F

from raysleep.augment.base import Augmentation, integers, take, times, uniform
from raysleep.settings import NonNegative

Taps = Annotated[int, Field(ge=1, le=500)]


@dataclass(frozen=True, kw_only=True)
class GaussianNoise(Augmentation):
    """Add white noise, with a standard deviation between `low` and `high`."""

    low: NonNegative = 0.0
    high: NonNegative = 0.008

    def draw(self, x: Tensor, generator: Generator) -> tuple[Tensor, ...]:
        noise = torch.randn(x.shape, generator=generator, device=x.device, dtype=x.dtype)
        return uniform(x, generator, self.low, self.high), noise

    def apply(self, x: Tensor, /, *parameters: Tensor) -> Tensor:
        return torch.addcmul(x, *parameters)


@dataclass(frozen=True, kw_only=True)
class AverageFilter(Augmentation):
    """Average each sample with those before it, `shortest` to `longest` in all."""

    shortest: Taps = 3
    longest: Taps = 10

    def draw(self, x: Tensor, generator: Generator) -> tuple[Tensor, ...]:
        return (integers(x, generator, min(self.shortest, self.longest), self.longest),)

    def apply(self, x: Tensor, /, *parameters: Tensor) -> Tensor:
        (taps,) = parameters
        sums = F.pad(x, (self.longest, 0)).cumsum(dim=-1)
        return (sums[..., self.longest :] - take(sums, times(x) + (self.longest - taps))) / taps


@dataclass(frozen=True, kw_only=True)
class HighLowNoise(Augmentation):
    """ContraWR's noise, within ±`amplitude` of a channel's range: fast, slow, both or neither."""

    amplitude: NonNegative = 0.05
    knots: Annotated[int, Field(ge=2, le=300)] = 30

    def draw(self, x: Tensor, generator: Generator) -> tuple[Tensor, ...]:
        _, channels, samples = x.shape
        # Half the channels are left alone. The rest get each kind of noise at even odds.
        noisy, high, low = (uniform(x, generator, shape=(channels, 3)) < 0.5).split(1, dim=2)
        fast = uniform(x, generator, -1, 1, (channels, samples))
        slow = uniform(x, generator, -1, 1, (channels, self.knots))
        return fast * (noisy & high), slow * (noisy & low)

    def apply(self, x: Tensor, /, *parameters: Tensor) -> Tensor:
        fast, slow = parameters
        noise = fast + F.interpolate(slow, x.shape[-1], mode="linear", align_corners=True)
        return x + self.amplitude * (x.amax(-1, keepdim=True) - x.amin(-1, keepdim=True)) * noise
