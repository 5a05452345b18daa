"""Changes to the spectrum (SimpleSleepNet, section 3.2; ContraWR; NeuroNet, appendix B)."""

import math
from dataclasses import dataclass

import torch
from torch import Generator, Tensor
from torch.fft import irfft, rfft, rfftfreq

from raysleep.augment.base import Augmentation, Hertz, integers, uniform
from raysleep.settings import Probability
from raysleep.stages import SAMPLE_RATE

CONTRAWR_BANDS = ((1, 5), (30, 49))
TINY = 1e-17
"""Gives an empty bin a phase of zero. Its square is still a normal float32."""


def notch(x: Tensor, centre: Tensor, width: float, transition: float) -> Tensor:
    """The paper's H(f): 0 within the band, rising to 1 along a raised cosine."""
    hertz = rfftfreq(x.shape[-1], 1 / SAMPLE_RATE, device=x.device, dtype=x.dtype)
    beyond = (((hertz - centre).abs() - width / 2) / transition).clamp(0, 1)
    return (1 - torch.cos(math.pi * beyond)) / 2


def tailored_mixup(x: Tensor, partner: Tensor, lambda_a: Tensor, lambda_p: Tensor) -> Tensor:
    """Mix magnitudes and phases apart, turning each phase the short way round."""
    own = rfft(x).add_(TINY)
    (re1, im1), (re2, im2) = _planes(own), _planes(rfft(partner).add_(TINY))
    # The angle of X₁·conj(X₂) is the phases' difference, already the short way round.
    turn = (im1 * re2).addcmul_(re1, im2, value=-1).atan2_((re1 * re2).addcmul_(im1, im2))
    turn *= lambda_p - 1
    a1, a2 = (re.mul_(re).addcmul_(im, im).sqrt_() for re, im in ((re1, im1), (re2, im2)))
    gain = a2.lerp_(a1, lambda_a).div_(a1)
    return irfft(
        own.mul_(torch.complex(turn.cos().mul_(gain), turn.sin_().mul_(gain))), x.shape[-1]
    )


def _planes(spectrum: Tensor) -> tuple[Tensor, Tensor]:
    # Torch's complex `abs` and `angle` are several times slower than real arithmetic on these.
    return spectrum.real.contiguous(), spectrum.imag.contiguous()


@dataclass(frozen=True, kw_only=True)
class BandStop(Augmentation):
    """Remove `width` Hz above a lower edge between `low` and `high` Hz."""

    low: Hertz = 0.5
    high: Hertz = 28.0
    width: Hertz = 2.0
    transition: Hertz = 0.5

    def draw(self, x: Tensor, generator: Generator) -> tuple[Tensor, ...]:
        return (uniform(x, generator, self.low, self.high) + self.width / 2,)

    def apply(self, x: Tensor, /, *parameters: Tensor) -> Tensor:
        (centre,) = parameters
        return irfft(rfft(x) * notch(x, centre, self.width, self.transition), x.shape[-1])


@dataclass(frozen=True, kw_only=True)
class Mixup(Augmentation):
    """Mix in another example's spectrum, keeping at least `keep` of magnitude and phase."""

    keep: Probability = 0.5

    def draw(self, x: Tensor, generator: Generator) -> tuple[Tensor, ...]:
        ahead = integers(x, generator, 1, max(1, len(x) - 1)).flatten()
        partner = x.index_select(0, (torch.arange(len(x), device=x.device) + ahead) % len(x))
        return partner, uniform(x, generator, self.keep), uniform(x, generator, self.keep)

    def apply(self, x: Tensor, /, *parameters: Tensor) -> Tensor:
        return tailored_mixup(x, *parameters)


@dataclass(frozen=True, kw_only=True)
class BandPass(Augmentation):
    """ContraWR's filter: each channel keeps 1–5 Hz, 30–49 Hz, both, or everything."""

    def draw(self, x: Tensor, generator: Generator) -> tuple[Tensor, ...]:
        return (integers(x, generator, 0, 3, (x.shape[1], 1)),)

    def apply(self, x: Tensor, /, *parameters: Tensor) -> Tensor:
        (mode,) = parameters
        # Padding gives the causal filter's response time to die away before it wraps round.
        padded = x.shape[-1] + 2 * SAMPLE_RATE
        s = 1j * torch.tan(math.pi * rfftfreq(padded, device=x.device, dtype=x.dtype))
        low, high = (_butterworth(s, *band) for band in CONTRAWR_BANDS)
        response = torch.stack([low, high, low + high, torch.ones_like(low)])[mode[..., 0]]
        return irfft(rfft(x, padded) * response, padded)[..., : x.shape[-1]]


def _butterworth(s: Tensor, low: float, high: float) -> Tensor:
    """The first-order band-pass's response, by the bilinear transform."""
    low, high = (math.tan(math.pi * edge / SAMPLE_RATE) for edge in (low, high))
    return (high - low) * s / (s * s + (high - low) * s + low * high)


@dataclass(frozen=True, kw_only=True)
class RandomBandPass(BandStop):
    """NeuroNet's filter: keep `width` Hz above a lower edge between `low` and `high` Hz."""

    high: Hertz = 10.0
    width: Hertz = 20.0

    def apply(self, x: Tensor, /, *parameters: Tensor) -> Tensor:
        return x - super().apply(x, *parameters)
