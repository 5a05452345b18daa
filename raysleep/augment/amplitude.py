"""Changes of amplitude (SimpleSleepNet, section 3.1)."""

from dataclasses import dataclass
from typing import ClassVar

from torch import Generator, Tensor

from raysleep.augment.base import Augmentation, uniform
from raysleep.settings import NonNegative, Positive


@dataclass(frozen=True, kw_only=True)
class AmplitudeScale(Augmentation):
    """Multiply by a factor between `low` and `high`."""

    low: Positive = 0.5
    high: Positive = 2.0

    def draw(self, x: Tensor, generator: Generator) -> tuple[Tensor, ...]:
        return (uniform(x, generator, self.low, self.high),)

    def apply(self, x: Tensor, /, *parameters: Tensor) -> Tensor:
        (alpha,) = parameters
        return alpha * x


@dataclass(frozen=True, kw_only=True)
class DCShift(Augmentation):
    """Add an offset within ±`limit`."""

    limit: NonNegative = 0.4

    def draw(self, x: Tensor, generator: Generator) -> tuple[Tensor, ...]:
        return (uniform(x, generator, -self.limit, self.limit),)

    def apply(self, x: Tensor, /, *parameters: Tensor) -> Tensor:
        (beta,) = parameters
        return x + beta


@dataclass(frozen=True, kw_only=True)
class SignFlip(Augmentation):
    """Reverse the polarity."""

    random: ClassVar[bool] = False

    def apply(self, x: Tensor, /, *parameters: Tensor) -> Tensor:
        return -x
