"""Changes of amplitude (SimpleSleepNet, section 3.1)."""

from dataclasses import dataclass
from typing import ClassVar

from torch import Generator, Tensor

from raysleep.augment.base import Augmentation, uniform
from raysleep.settings import NonNegative, Positive


@dataclass(frozen=True, kw_only=True)
class AmplitudeScale(Augmentation):
    """Multiply by a factor between `low` and `high`.

    Args:
        p: The chance that an example is changed.
        low: The smallest factor.
        high: The largest factor.

    Shape:
        `(batch, channels, samples)` to the same.

    Example:
        >>> import torch
        >>> AmplitudeScale(p=1, low=2, high=2)(torch.ones(1, 1, 3), Generator())
        tensor([[[2., 2., 2.]]])

    References:
        Gupta (2025). Self-Supervised Contrastive Learning for EEG-Based Sleep Stage
        Classification. Semester project report, ETH Zurich. github.com/Shaswat-G/SimpleSleepNet,
        section 3.1.
    """

    low: Positive = 0.5
    high: Positive = 2.0

    def draw(self, x: Tensor, generator: Generator) -> tuple[Tensor, ...]:
        return (uniform(x, generator, self.low, self.high),)

    def apply(self, x: Tensor, alpha: Tensor) -> Tensor:
        return alpha * x


@dataclass(frozen=True, kw_only=True)
class DCShift(Augmentation):
    """Add an offset within ±`limit`.

    Args:
        p: The chance that an example is changed.
        limit: The largest offset, in normalised units. The default is the authors' 10 µV at 25 µV
            per unit.

    Shape:
        `(batch, channels, samples)` to the same.

    Example:
        >>> import torch
        >>> view = DCShift(p=1)(torch.zeros(8, 1, 3000), Generator())
        >>> bool(0 < view.abs().max() <= 0.4)
        True

    References:
        Gupta (2025). Self-Supervised Contrastive Learning for EEG-Based Sleep Stage
        Classification. Semester project report, ETH Zurich. github.com/Shaswat-G/SimpleSleepNet,
        section 3.1.
    """

    limit: NonNegative = 0.4

    def draw(self, x: Tensor, generator: Generator) -> tuple[Tensor, ...]:
        return (uniform(x, generator, -self.limit, self.limit),)

    def apply(self, x: Tensor, beta: Tensor) -> Tensor:
        return x + beta


@dataclass(frozen=True, kw_only=True)
class SignFlip(Augmentation):
    """Reverse the polarity.

    Args:
        p: The chance that an example is changed.

    Shape:
        `(batch, channels, samples)` to the same.

    Example:
        >>> import torch
        >>> SignFlip(p=1)(torch.tensor([[[1.0, -2.0]]]), Generator())
        tensor([[[-1.,  2.]]])

    References:
        Gupta (2025). Self-Supervised Contrastive Learning for EEG-Based Sleep Stage
        Classification. Semester project report, ETH Zurich. github.com/Shaswat-G/SimpleSleepNet,
        section 3.1.
    """

    random: ClassVar[bool] = False

    def apply(self, x: Tensor) -> Tensor:
        return -x
