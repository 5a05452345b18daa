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
    """Set one run of up to `longest` samples to zero."""

    longest: Samples = 300

    def draw(self, x: Tensor, generator: Generator) -> tuple[Tensor, ...]:
        return spans(x, generator, 0, self.longest)

    def apply(self, x: Tensor, /, *parameters: Tensor) -> Tensor:
        return x * uncovered(x, *parameters)


@dataclass(frozen=True, kw_only=True)
class SegmentMask(ZeroMask):
    """FPT's mask: set `count` runs of `shortest` to `longest` samples to zero."""

    count: Annotated[int, Field(ge=1, le=100)] = 10
    shortest: Samples = 150

    def draw(self, x: Tensor, generator: Generator) -> tuple[Tensor, ...]:
        return spans(x, generator, self.shortest, self.longest, self.count)


@dataclass(frozen=True, kw_only=True)
class MeanCutout(ZeroMask):
    """NeuroNet's cutout: set one run of up to `longest` samples to the channel's mean."""

    longest: Samples = 750

    def apply(self, x: Tensor, /, *parameters: Tensor) -> Tensor:
        return torch.lerp(x.mean(dim=-1, keepdim=True), x, uncovered(x, *parameters))


@dataclass(frozen=True, kw_only=True)
class Cutout(Augmentation):
    """Drop one of `segments` equal parts, and stretch the rest to full length."""

    segments: Segments = 4

    def draw(self, x: Tensor, generator: Generator) -> tuple[Tensor, ...]:
        return (integers(x, generator, 0, self.segments - 1),)

    def apply(self, x: Tensor, /, *parameters: Tensor) -> Tensor:
        (dropped,) = parameters
        samples = x.shape[-1]
        length = samples // self.segments
        after = times(x)[:-length].to(x.dtype) - (dropped * length).to(x.dtype)
        kept = torch.lerp(x[..., :-length], x[..., length:], after.ge_(0))
        # All examples are read at the same positions.
        positions = torch.linspace(0, samples - length - 1, samples, device=x.device, dtype=x.dtype)
        return interpolate(kept, positions[None, None])


@dataclass(frozen=True, kw_only=True)
class Crop(Augmentation):
    """NeuroNet's crop: keep a run of at least the share `shortest`, stretched to full length."""

    shortest: Annotated[float, Field(ge=0.01, le=1)] = 0.5

    def draw(self, x: Tensor, generator: Generator) -> tuple[Tensor, ...]:
        return spans(x, generator, round(self.shortest * x.shape[-1]), x.shape[-1])

    def apply(self, x: Tensor, /, *parameters: Tensor) -> Tensor:
        start, length = parameters
        share = torch.linspace(0, 1, x.shape[-1], device=x.device, dtype=x.dtype)
        return interpolate(x, start + (length - 1) * share)
