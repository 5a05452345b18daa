"""Changes to the spectrum (SimpleSleepNet, section 3.2; ContraWR; NeuroNet, appendix B)."""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
import torch
from pydantic import AfterValidator
from torch import Generator, Tensor
from torch.fft import irfft, rfft, rfftfreq

from raysleep.augment.base import Augmentation, Hertz, integers, suits_numpy, uniform
from raysleep.settings import NonNegative, Probability
from raysleep.stages import SAMPLE_RATE

NYQUIST = SAMPLE_RATE / 2
TINY = 1e-17
"""Gives an empty bin a phase of zero. Its square is still a normal float32."""


def _check_band(band: tuple[float, float]) -> tuple[float, float]:
    if band[0] >= min(band[1], NYQUIST):
        raise ValueError(f"its lower edge must lie below its upper edge, and below {NYQUIST:g} Hz")
    return band


Band = Annotated[tuple[NonNegative, NonNegative], AfterValidator(_check_band)]


@dataclass(frozen=True, kw_only=True)
class BandStop(Augmentation):
    """Remove `width` Hz above a lower edge between `low` and `high` Hz.

    Args:
        p: The chance that an example is changed.
        low: The lowest place of the band's lower edge, in Hz.
        high: The highest place of the band's lower edge, in Hz.
        width: The band's width, in Hz.
        transition: The width of the raised-cosine slope on each side of the band, in Hz.

    Shape:
        `(batch, channels, samples)` to the same.

    Example:
        >>> alpha = torch.sin(2 * math.pi * 10 * torch.arange(3000) / 100).view(1, 1, -1)
        >>> bool(BandStop(p=1, low=9, high=9)(alpha, Generator()).abs().max() < 0.01)
        True

    References:
        Gupta (2025). Self-Supervised Contrastive Learning for EEG-Based Sleep Stage
        Classification. Semester project report, ETH Zurich. github.com/Shaswat-G/SimpleSleepNet,
        section 3.2.
    """

    low: Hertz = 0.5
    high: Hertz = 28.0
    width: Hertz = 2.0
    transition: Hertz = 0.5

    def draw(self, x: Tensor, generator: Generator) -> tuple[Tensor, ...]:
        return (uniform(x, generator, self.low, self.high) + self.width / 2,)

    def apply(self, x: Tensor, centre: Tensor) -> Tensor:
        """Multiply by the paper's H(f): 0 within the band, rising to 1 along a raised cosine."""
        hertz = rfftfreq(x.shape[-1], 1 / SAMPLE_RATE, device=x.device, dtype=x.dtype)
        beyond = (((hertz - centre).abs() - self.width / 2) / self.transition).clamp(0, 1)
        notch = (1 - torch.cos(math.pi * beyond)) / 2
        return irfft(rfft(x) * notch, x.shape[-1])


@dataclass(frozen=True, kw_only=True)
class Mixup(Augmentation):
    """Mix in another example's spectrum, keeping at least `keep` of magnitude and phase.

    This is the paper's tailored mixup. The partner is another example of the same batch.

    Args:
        p: The chance that an example is changed.
        keep: The smallest share of its own magnitudes and phases that an example keeps. The two
            shares are drawn apart, from here to 1.

    Shape:
        `(batch, channels, samples)` to the same.

    Example:
        >>> x = torch.randn(4, 1, 3000)
        >>> torch.allclose(Mixup(p=1, keep=1)(x, Generator()), x, atol=1e-4)
        True

    References:
        Gupta (2025). Self-Supervised Contrastive Learning for EEG-Based Sleep Stage
        Classification. Semester project report, ETH Zurich. github.com/Shaswat-G/SimpleSleepNet,
        section 3.2.
    """

    keep: Probability = 0.5

    def draw(self, x: Tensor, generator: Generator) -> tuple[Tensor, ...]:
        ahead = integers(x, generator, 1, max(1, len(x) - 1)).flatten()
        partner = x.index_select(0, (torch.arange(len(x), device=x.device) + ahead) % len(x))
        return partner, uniform(x, generator, self.keep), uniform(x, generator, self.keep)

    def apply(self, x: Tensor, partner: Tensor, lambda_a: Tensor, lambda_p: Tensor) -> Tensor:
        """Mix magnitudes and phases apart, turning each phase the short way round."""
        own, other = rfft(x).add_(TINY), rfft(partner).add_(TINY)
        if suits_numpy(x, partner, lambda_a, lambda_p):
            _mix_in_place(*(values.numpy() for values in (own, other, lambda_a, lambda_p)))
            return irfft(own, x.shape[-1])
        gain = lambda_a + (1 - lambda_a) * other.abs() / own.abs()
        # The angle of X₂·conj(X₁) is the phases' difference, already the short way round.
        turn = (1 - lambda_p) * (other * own.conj()).angle()
        return irfft(own * torch.polar(gain, turn), x.shape[-1])


def _mix_in_place(
    own: np.ndarray, other: np.ndarray, lambda_a: np.ndarray, lambda_p: np.ndarray
) -> None:
    """The same in NumPy, whose `abs` and `angle` are vectorised. It overwrites both spectra."""
    gain = np.abs(other)
    gain *= 1 - lambda_a
    gain /= np.abs(own)
    gain += lambda_a
    other *= own.conj()
    turn = np.angle(other)
    turn *= 1 - lambda_p
    np.multiply(gain, np.cos(turn), out=other.real)
    np.multiply(gain, np.sin(turn), out=other.imag)
    own *= other


@dataclass(frozen=True, kw_only=True)
class BandPass(Augmentation):
    """ContraWR's filter: each channel keeps a low band, a high band, both, or everything.

    The filters are causal Butterworth filters of the first order.

    Args:
        p: The chance that an example is changed.
        low_band: The low band's edges, in Hz. The paper has 1 to 5 for Sleep-EDF and 1 to 3 for
            SHHS. A lower edge of 0 makes a low-pass filter.
        high_band: The high band's edges, in Hz. The paper has 30 to 49 for Sleep-EDF and 30 to 60
            for SHHS. An upper edge of 50 or more makes a high-pass filter, as signals are at 100
            Hz.
        every_channel: Whether to filter every channel, as the paper does. Otherwise a quarter of
            them keep everything, as in the authors' code.

    Shape:
        `(batch, channels, samples)` to the same.

    Example:
        >>> shhs = BandPass(p=1, low_band=(1, 3), high_band=(30, 60), every_channel=True)
        >>> offset = shhs(torch.ones(4, 2, 3000), Generator())[..., 1000:]
        >>> bool(offset.abs().max() < 0.01)
        True

    References:
        Yang, Xiao, Westover and Sun (2021). Self-supervised EEG Representation Learning for
        Automatic Sleep Staging. arXiv:2110.15278
    """

    low_band: Band = (1.0, 5.0)
    high_band: Band = (30.0, 49.0)
    every_channel: bool = False

    def draw(self, x: Tensor, generator: Generator) -> tuple[Tensor, ...]:
        # The modes are the low band, the high band, their sum, and no filter.
        last_mode = 2 if self.every_channel else 3
        return (integers(x, generator, 0, last_mode, (x.shape[1], 1)),)

    def apply(self, x: Tensor, mode: Tensor) -> Tensor:
        # Padding gives the causal filter's response time to die away before it wraps round.
        padded = x.shape[-1] + 2 * SAMPLE_RATE
        s = 1j * torch.tan(math.pi * rfftfreq(padded, device=x.device, dtype=x.dtype))
        low, high = _butterworth(s, *self.low_band), _butterworth(s, *self.high_band)
        response = torch.stack([low, high, low + high, torch.ones_like(low)])[mode[..., 0]]
        return irfft(rfft(x, padded) * response, padded)[..., : x.shape[-1]]


def _butterworth(s: Tensor, low: float, high: float) -> Tensor:
    """The first-order filter's response, by the bilinear transform. The edges are in Hz."""
    lower, upper = (math.tan(math.pi * edge / SAMPLE_RATE) for edge in (low, high))
    if low == 0 and high >= NYQUIST:
        return torch.ones_like(s)
    if low == 0:
        return upper / (s + upper)
    if high >= NYQUIST:
        return s / (s + lower)
    return (upper - lower) * s / (s * s + (upper - lower) * s + lower * upper)


@dataclass(frozen=True, kw_only=True)
class RandomBandPass(BandStop):
    """NeuroNet's filter: keep `width` Hz above a lower edge between `low` and `high` Hz.

    The paper gives no band, so the defaults are ours.

    Args:
        p: The chance that an example is changed.
        low: The lowest place of the band's lower edge, in Hz.
        high: The highest place of the band's lower edge, in Hz.
        width: The band's width, in Hz.
        transition: The width of the raised-cosine slope on each side of the band, in Hz.

    Shape:
        `(batch, channels, samples)` to the same.

    Example:
        >>> alpha = torch.sin(2 * math.pi * 10 * torch.arange(3000) / 100).view(1, 1, -1)
        >>> bool(RandomBandPass(p=1, low=12, high=15)(alpha, Generator()).abs().max() < 0.01)
        True

    References:
        Lee, Kim, Han, Jung, Yoon and Kim (2024). NeuroNet: A Novel Hybrid Self-Supervised Learning
        Framework for Sleep Stage Classification Using Single-Channel EEG. arXiv:2404.17585,
        appendix B.
    """

    high: Hertz = 10.0
    width: Hertz = 20.0

    def apply(self, x: Tensor, centre: Tensor) -> Tensor:
        return x - super().apply(x, centre)
