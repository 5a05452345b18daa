"""Frequency pretraining's synthetic signals (Grieger et al., section 4.1.1)."""

import math
from typing import Literal

import torch
from torch import Tensor, nn

from raysleep.errors import UserError
from raysleep.methods.base import Augment, Method
from raysleep.stages import EPOCH_SAMPLES, SAMPLE_RATE

Scale = Literal["log", "linear"]
Active = Literal["independent", "uniform-count"]

BLOCK = 60
"""Near the square root of an epoch's length, which needs the fewest sines."""


def sum_of_sines(frequencies: Tensor, phases: Tensor, amplitudes: Tensor) -> Tensor:
    """Σ a·sin(2πft + φ) over the last axis of `(..., sines)`, giving `(..., 3000)`.

    With t as a block's start u plus an offset v, sin(u + v) = sin u·cos v + cos u·sin v. The sum
    becomes a matrix product, and a sine needs 220 evaluations in place of 3000.
    """
    time = torch.arange(EPOCH_SAMPLES, device=frequencies.device, dtype=frequencies.dtype)
    # Each sine is listed twice, as a quarter turn makes it a cosine.
    rates = torch.cat([frequencies, frequencies], dim=-1)[..., None] * (2 * math.pi / SAMPLE_RATE)
    # In place, since fresh memory costs more here than the arithmetic.
    starts = rates * time[::BLOCK].contiguous()
    starts.add_(torch.cat([phases, phases + math.pi / 2], dim=-1)[..., None]).sin_()
    starts.mul_(torch.cat([amplitudes, amplitudes], dim=-1)[..., None])
    offsets = rates * time[:BLOCK]
    offsets[..., : frequencies.shape[-1], :] += math.pi / 2
    return (starts.mT @ offsets.sin_()).flatten(-2)


class Sines(nn.Module):
    """A pool of `samples` signals, each a sum of one sine from every active frequency bin.

    Nothing is stored: a signal is a function of its number and of `key`, which is drawn with the
    weights and saved with them. Numbers from `samples` upwards are never trained on.
    """

    key: Tensor
    edges: Tensor

    def __init__(
        self,
        bins: int = 20,
        low: float = 0.3,
        high: float = 35.0,
        scale: Scale = "log",
        samples: int = 100_000,
        active: Active = "independent",
    ) -> None:
        super().__init__()
        if low >= high:
            raise UserError(f"'method.low' is {low:g} Hz. Put it below 'method.high', {high:g} Hz.")
        self.bins, self.samples, self.active = bins, samples, active
        steps = torch.linspace(0, 1, bins + 1)
        edges = low * (high / low) ** steps if scale == "log" else low + (high - low) * steps
        self.register_buffer("edges", edges, persistent=False)
        self.register_buffer("key", torch.randint(2**62, ()))

    def draw(self, like: Tensor, generator: torch.Generator) -> tuple[Tensor, Tensor]:
        """Signals from the pool in the shape of `like`, and their `(batch, bins)` labels."""
        numbers = torch.randint(self.samples, (len(like),), generator=generator, device=like.device)
        return self(numbers, like.shape[1])

    def forward(self, numbers: Tensor, channels: int) -> tuple[Tensor, Tensor]:
        """Equation 1: standardised `(batch, channels, 3000)`, and `(batch, bins)` labels."""
        frequencies, phases, labels = self.ingredients(numbers, channels)
        signals = sum_of_sines(frequencies, phases[:, None], labels[:, None])
        # Layer norm's floor keeps a signal with no active bin at zero.
        return nn.functional.layer_norm(signals, (EPOCH_SAMPLES,), eps=1e-8), labels

    def ingredients(self, numbers: Tensor, channels: int) -> tuple[Tensor, Tensor, Tensor]:
        """Frequencies `(batch, channels, bins)`; phases and labels `(batch, bins)`."""
        draws = _uniform(self.key + numbers, (3 + channels) * self.bins).to(self.edges.dtype)
        draws = draws.unflatten(1, (-1, self.bins))
        if self.active == "independent":
            labels = draws[:, 0] < 0.5
        else:
            labels = draws[:, 0].argsort(stable=True) <= draws[:, 1, :1] * self.bins
        frequencies = self.edges[:-1] + draws[:, 3:] * self.edges.diff()
        return frequencies, 2 * math.pi * draws[:, 2], labels.to(draws.dtype)


class OptionallySynthetic(Method):
    """A two-view method that can take the paper's synthetic signals in place of recordings."""

    def __init__(self, encoder: nn.Module, synthetic: bool) -> None:
        super().__init__(encoder)
        self.synthetic = synthetic
        self.sines = Sines() if synthetic else None

    def views(
        self, batch: Tensor, augment: Augment, generator: torch.Generator
    ) -> tuple[Tensor, ...]:
        if self.sines is not None:
            batch, _ = self.sines.draw(batch, generator)
        return super().views(batch, augment, generator)


def _uniform(seeds: Tensor, count: int) -> Tensor:
    """`count` numbers in [0, 1) for each seed, by SplitMix64 (Steele et al., 2014)."""
    places = torch.arange(1, count + 1, device=seeds.device)
    bits = _mix(_mix(seeds)[:, None] + places * (0x9E3779B97F4A7C15 - 2**64))
    return _shift(bits, 40) / 2**24


def _mix(bits: Tensor) -> Tensor:
    bits = (bits ^ _shift(bits, 30)) * (0xBF58476D1CE4E5B9 - 2**64)
    bits = (bits ^ _shift(bits, 27)) * (0x94D049BB133111EB - 2**64)
    return bits ^ _shift(bits, 31)


def _shift(bits: Tensor, places: int) -> Tensor:
    """An unsigned right shift, which torch's signed integers lack."""
    return (bits >> places) & (2 ** (64 - places) - 1)
