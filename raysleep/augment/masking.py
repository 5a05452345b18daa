"""Masking and cropping (SimpleSleepNet, section 3.3; NeuroNet, appendix B; FPT)."""

from dataclasses import dataclass
from typing import Annotated

import torch
from pydantic import Field
from torch import Generator, Tensor

from raysleep.augment.base import (
    Augmentation,
    Samples,
    Segments,
    integers,
    interpolate,
    spans,
    times,
)


def uncovered(x: Tensor, start: Tensor, length: Tensor) -> Tensor:
    """`(batch, 1, samples)`: 0 within any of the `(batch, 1, count)` runs, and 1 elsewhere."""
    # All in floating point, as torch's kernels for booleans are not vectorised.
    middle, reach = (start + (length - 1) / 2).mT.to(x.dtype), (length / 2).mT.to(x.dtype)
    outside = (times(x).to(x.dtype) - middle).abs_().gt_(reach)
    return outside if outside.shape[1] == 1 else outside.amin(dim=1, keepdim=True)


@dataclass(frozen=True, kw_only=True)
class ZeroMask(Augmentation):
    """Set one run of up to `longest` samples to zero.

    Args:
        p: The chance that an example is changed.
        longest: The longest run, in samples at 100 Hz.

    Shape:
        `(batch, channels, samples)` to the same.

    Example:
        >>> view = ZeroMask(p=1)(torch.ones(8, 1, 3000), Generator())
        >>> bool(0 < (view == 0).sum(dim=2).max() <= 300)
        True

    References:
        Gupta (2025). Self-Supervised Contrastive Learning for EEG-Based Sleep Stage
        Classification. Semester project report, ETH Zurich. github.com/Shaswat-G/SimpleSleepNet,
        section 3.3.
    """

    longest: Samples = 300

    def draw(self, x: Tensor, generator: Generator) -> tuple[Tensor, ...]:
        return spans(x, generator, 0, self.longest)

    def apply(self, x: Tensor, start: Tensor, length: Tensor) -> Tensor:
        return x * uncovered(x, start, length)


@dataclass(frozen=True, kw_only=True)
class SegmentMask(ZeroMask):
    """FPT's mask: set `count` runs of `shortest` to `longest` samples to zero.

    Args:
        p: The chance that an example is changed.
        longest: The longest run, in samples at 100 Hz.
        count: The number of runs, which may overlap.
        shortest: The shortest run, in samples.

    Shape:
        `(batch, channels, samples)` to the same.

    Example:
        >>> mask = SegmentMask(p=1, count=1, shortest=200, longest=200)
        >>> int((mask(torch.ones(1, 1, 3000), Generator()) == 0).sum())
        200

    References:
        Grieger, Mehrkanoon and Bialonski (2024). Data-Efficient Sleep Staging with Synthetic Time
        Series Pretraining. arXiv:2403.08592
    """

    count: Annotated[int, Field(ge=1, le=100)] = 10
    shortest: Samples = 150

    def draw(self, x: Tensor, generator: Generator) -> tuple[Tensor, ...]:
        return spans(x, generator, self.shortest, self.longest, self.count)


@dataclass(frozen=True, kw_only=True)
class MeanCutout(ZeroMask):
    """NeuroNet's cutout: set one run of up to `longest` samples to the channel's mean.

    Args:
        p: The chance that an example is changed.
        longest: The longest run, in samples at 100 Hz. The paper gives none.

    Shape:
        `(batch, channels, samples)` to the same.

    Example:
        >>> x = torch.tensor([0.0, 2.0]).repeat(8, 1, 1500)
        >>> MeanCutout(p=1)(x, Generator()).unique()
        tensor([0., 1., 2.])

    References:
        Lee, Kim, Han, Jung, Yoon and Kim (2024). NeuroNet: A Novel Hybrid Self-Supervised Learning
        Framework for Sleep Stage Classification Using Single-Channel EEG. arXiv:2404.17585,
        appendix B.
    """

    longest: Samples = 750

    def apply(self, x: Tensor, start: Tensor, length: Tensor) -> Tensor:
        return torch.lerp(x.mean(dim=-1, keepdim=True), x, uncovered(x, start, length))


@dataclass(frozen=True, kw_only=True)
class Cutout(Augmentation):
    """Drop one of `segments` equal parts, and stretch the rest to full length.

    Args:
        p: The chance that an example is changed.
        segments: The number of parts.

    Shape:
        `(batch, channels, samples)` to the same.

    Example:
        >>> x = torch.tensor([[[0.0, 3.0, 0.0, 3.0]]])
        >>> Cutout(p=1, segments=2)(x, Generator()).round()
        tensor([[[0., 1., 2., 3.]]])

    References:
        Gupta (2025). Self-Supervised Contrastive Learning for EEG-Based Sleep Stage
        Classification. Semester project report, ETH Zurich. github.com/Shaswat-G/SimpleSleepNet,
        section 3.3.
    """

    segments: Segments = 4

    def draw(self, x: Tensor, generator: Generator) -> tuple[Tensor, ...]:
        return (integers(x, generator, 0, self.segments - 1),)

    def apply(self, x: Tensor, dropped: Tensor) -> Tensor:
        samples = x.shape[-1]
        length = samples // self.segments
        after = times(x)[:-length].to(x.dtype) - (dropped * length).to(x.dtype)
        kept = torch.lerp(x[..., :-length], x[..., length:], after.ge_(0))
        # All examples are read at the same positions.
        positions = torch.linspace(0, samples - length - 1, samples, device=x.device, dtype=x.dtype)
        return interpolate(kept, positions[None, None])


@dataclass(frozen=True, kw_only=True)
class Crop(Augmentation):
    """NeuroNet's crop: keep a run of at least the share `shortest`, stretched to full length.

    Args:
        p: The chance that an example is changed.
        shortest: The smallest share of the epoch that is kept. The paper gives none.

    Shape:
        `(batch, channels, samples)` to the same.

    Example:
        >>> ramp = Crop(p=1)(torch.arange(3000.0).view(1, 1, -1), Generator())
        >>> ramp.shape, bool(ramp.max() - ramp.min() >= 1499)
        (torch.Size([1, 1, 3000]), True)

    References:
        Lee, Kim, Han, Jung, Yoon and Kim (2024). NeuroNet: A Novel Hybrid Self-Supervised Learning
        Framework for Sleep Stage Classification Using Single-Channel EEG. arXiv:2404.17585,
        appendix B.
    """

    shortest: Annotated[float, Field(ge=0.01, le=1)] = 0.5

    def draw(self, x: Tensor, generator: Generator) -> tuple[Tensor, ...]:
        return spans(x, generator, round(self.shortest * x.shape[-1]), x.shape[-1])

    def apply(self, x: Tensor, start: Tensor, length: Tensor) -> Tensor:
        share = torch.linspace(0, 1, x.shape[-1], device=x.device, dtype=x.dtype)
        return interpolate(x, start + (length - 1) * share)
