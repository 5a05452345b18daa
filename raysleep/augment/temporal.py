"""Changes to the time axis (SimpleSleepNet, section 3.5; ContraWR)."""

from dataclasses import dataclass
from typing import ClassVar

import torch
from torch import Generator, Tensor
from torch.nn import functional as F

from raysleep.augment.base import (
    Augmentation,
    Samples,
    Segments,
    integers,
    interpolate,
    take,
    times,
    uniform,
)
from raysleep.settings import Positive


@dataclass(frozen=True, kw_only=True)
class TimeWarp(Augmentation):
    """Stretch each of `segments` equal parts by a factor between `low` and `high`.

    The whole is then resized to its former length.

    Args:
        p: The chance that an example is changed.
        segments: The number of parts.
        low: The smallest factor on a part's duration.
        high: The largest factor on a part's duration.

    Shape:
        `(batch, channels, samples)` to the same.

    Example:
        >>> ramp = torch.linspace(0, 1, 3000).view(1, 1, -1)
        >>> TimeWarp(p=1)(ramp, Generator())[0, 0, [0, -1]].round(decimals=3)
        tensor([0., 1.])

    References:
        Gupta (2025). Self-Supervised Contrastive Learning for EEG-Based Sleep Stage
        Classification. Semester project report, ETH Zurich. github.com/Shaswat-G/SimpleSleepNet,
        section 3.5.
    """

    segments: Segments = 4
    low: Positive = 0.5
    high: Positive = 2.0

    def draw(self, x: Tensor, generator: Generator) -> tuple[Tensor, ...]:
        return (uniform(x, generator, self.low, self.high, (1, self.segments)),)

    def apply(self, x: Tensor, omega: Tensor) -> Tensor:
        """Stretch equal segments by `(batch, 1, segments)` factors, and resize the whole to fit.

        Both steps are one piecewise linear map of time, so the signal is interpolated only once.
        """
        last = x.shape[-1] - 1
        length = last / omega.shape[-1]
        stretched = omega * (last / omega.sum(dim=-1, keepdim=True))
        starts, slopes = stretched.cumsum(dim=-1) - stretched, length / stretched
        time = times(x).to(x.dtype)
        positions = x.new_zeros(len(x), 1, last + 1)
        for start, slope in zip(starts.split(1, dim=-1), slopes.split(1, dim=-1), strict=True):
            positions += (time - start).mul_(slope).clamp_(0, length)
        return interpolate(x, positions)


@dataclass(frozen=True, kw_only=True)
class TimeShift(Augmentation):
    """Shift by up to `limit` samples either way, filling with zeros.

    Args:
        p: The chance that an example is changed.
        limit: The largest shift, in samples at 100 Hz.

    Shape:
        `(batch, channels, samples)` to the same.

    Example:
        >>> view = TimeShift(p=1)(torch.ones(8, 1, 3000), Generator())
        >>> view[..., 300:-300].unique(), view.unique()
        (tensor([1.]), tensor([0., 1.]))

    References:
        Gupta (2025). Self-Supervised Contrastive Learning for EEG-Based Sleep Stage
        Classification. Semester project report, ETH Zurich. github.com/Shaswat-G/SimpleSleepNet,
        section 3.5.
    """

    limit: Samples = 300

    def draw(self, x: Tensor, generator: Generator) -> tuple[Tensor, ...]:
        return (integers(x, generator, -self.limit, self.limit),)

    def apply(self, x: Tensor, shift: Tensor) -> Tensor:
        return take(F.pad(x, (self.limit, self.limit)), times(x) + (self.limit + shift))


@dataclass(frozen=True, kw_only=True)
class Rotation(Augmentation):
    """ContraWR's rotation: cut the epoch anywhere, and swap the two pieces.

    Args:
        p: The chance that an example is changed.

    Shape:
        `(batch, channels, samples)` to the same.

    Example:
        >>> Rotation().apply(torch.arange(5.0).view(1, 1, 5), torch.tensor([[[2]]]))
        tensor([[[2., 3., 4., 0., 1.]]])

    References:
        Yang, Xiao, Westover and Sun (2021). Self-supervised EEG Representation Learning for
        Automatic Sleep Staging. arXiv:2110.15278
    """

    def draw(self, x: Tensor, generator: Generator) -> tuple[Tensor, ...]:
        return (integers(x, generator, 0, x.shape[-1] - 1),)

    def apply(self, x: Tensor, cut: Tensor) -> Tensor:
        return take(x.repeat(1, 1, 2), times(x) + cut)


@dataclass(frozen=True, kw_only=True)
class TimeReverse(Augmentation):
    """Play the epoch backwards.

    Args:
        p: The chance that an example is changed.

    Shape:
        `(batch, channels, samples)` to the same.

    Example:
        >>> TimeReverse(p=1)(torch.tensor([[[1.0, 2.0, 3.0]]]), Generator())
        tensor([[[3., 2., 1.]]])

    References:
        Gupta (2025). Self-Supervised Contrastive Learning for EEG-Based Sleep Stage
        Classification. Semester project report, ETH Zurich. github.com/Shaswat-G/SimpleSleepNet,
        section 3.5.
    """

    random: ClassVar[bool] = False

    def apply(self, x: Tensor) -> Tensor:
        return x.flip(-1)


@dataclass(frozen=True, kw_only=True)
class Permutation(Augmentation):
    """Shuffle `segments` equal parts. Samples left over stay at the end.

    Args:
        p: The chance that an example is changed.
        segments: The number of parts. They may happen to stay in order.

    Shape:
        `(batch, channels, samples)` to the same.

    Example:
        >>> order = torch.tensor([[[1, 0]]])
        >>> Permutation(segments=2).apply(torch.arange(5.0).view(1, 1, 5), order)
        tensor([[[2., 3., 0., 1., 4.]]])

    References:
        Gupta (2025). Self-Supervised Contrastive Learning for EEG-Based Sleep Stage
        Classification. Semester project report, ETH Zurich. github.com/Shaswat-G/SimpleSleepNet,
        section 3.5.
    """

    segments: Segments = 4

    def draw(self, x: Tensor, generator: Generator) -> tuple[Tensor, ...]:
        return (uniform(x, generator, shape=(1, self.segments)).argsort(dim=-1),)

    def apply(self, x: Tensor, order: Tensor) -> Tensor:
        whole = x.shape[-1] // self.segments * self.segments
        parts = x[..., :whole].reshape(-1, whole // self.segments)
        firsts = torch.arange(0, len(parts), self.segments, device=x.device).view(len(x), -1, 1)
        shuffled = parts.index_select(0, (firsts + order).flatten()).view(len(x), -1, whole)
        return shuffled if whole == x.shape[-1] else torch.cat([shuffled, x[..., whole:]], dim=-1)
