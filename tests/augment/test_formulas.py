"""Each batched transform against its paper's formula in plain NumPy, a sample at a time."""

import numpy as np
import pytest
import torch
from scipy.signal import butter, lfilter

from raysleep.augment import AUGMENTATIONS
from raysleep.errors import UserError

T = 3000
HERTZ = np.fft.rfftfreq(T, 0.01)


def resize(x):
    return np.interp(np.linspace(0, len(x) - 1, T), np.arange(len(x)), x)


def stop_response(a, centre):
    distance = np.abs(HERTZ - centre) - a.width / 2
    ramp = (1 - np.cos(np.pi * distance / a.transition)) / 2
    return np.where(distance <= 0, 0, np.where(distance <= a.transition, ramp, 1))


def mixup(a, x, partner, lambda_a, lambda_p):
    one, other = np.fft.rfft(x), np.fft.rfft(partner)
    delta = (np.angle(one) - np.angle(other) + np.pi) % (2 * np.pi) - np.pi
    magnitude = lambda_a * np.abs(one) + (1 - lambda_a) * np.abs(other)
    return np.fft.irfft(magnitude * np.exp(1j * (np.angle(one) - delta * (1 - lambda_p))))


def fill(x, starts, lengths, value):
    x = x.copy()
    for start, length in zip(starts, lengths, strict=True):
        assert start + length <= T
        x[start : start + length] = value
    return x


def cutout(a, x, dropped):
    length = T // a.segments
    return resize(np.delete(x, np.s_[dropped[0] * length : (dropped[0] + 1) * length]))


def time_warp(a, x, omega):
    """Give each segment its new duration on a time axis of its own, then sample that evenly."""
    edges = np.linspace(0, T - 1, a.segments + 1)
    warped_edges = np.concatenate([[0], np.cumsum(np.diff(edges) * omega)])
    source = np.interp(np.linspace(0, warped_edges[-1], T), warped_edges, edges)
    return np.interp(source, np.arange(T), x)


def permutation(a, x, order):
    length = T // a.segments
    return np.concatenate(
        [*(x[k * length : (k + 1) * length] for k in order), x[a.segments * length :]]
    )


def butterworth(low, high):
    if low == 0:
        return butter(1, high, "lowpass", fs=100)
    if high >= 50:
        return butter(1, low, "highpass", fs=100)
    return butter(1, (low, high), "bandpass", fs=100)


def band_pass(a, x, mode):
    low, high = (lfilter(*butterworth(*band), x) for band in (a.low_band, a.high_band))
    return [low, high, low + high, x][mode[0]]


FORMULAS = {
    "amplitude_scale": lambda a, x, alpha: alpha * x,
    "dc_shift": lambda a, x, beta: x + beta,
    "sign_flip": lambda a, x: -x,
    "band_stop": lambda a, x, f: np.fft.irfft(np.fft.rfft(x) * stop_response(a, f)),
    "mixup": mixup,
    "zero_mask": lambda a, x, start, length: fill(x, start, length, 0),
    "cutout": cutout,
    "gaussian_noise": lambda a, x, sigma, noise: x + sigma * noise,
    "average_filter": lambda a, x, n: np.convolve(x, np.ones(n[0]) / n[0])[:T],
    "time_shift": lambda a, x, s: [x[n + s[0]] if 0 <= n + s[0] < T else 0 for n in range(T)],
    "time_warp": time_warp,
    "time_reverse": lambda a, x: x[::-1],
    "permutation": permutation,
    "band_pass": band_pass,
    "high_low_noise": lambda a, x, fast, slow: x + a.amplitude * np.ptp(x) * (fast + resize(slow)),
    "rotation": lambda a, x, cut: np.roll(x, -cut[0]),
    "crop": lambda a, x, start, length: resize(x[start[0] : start[0] + length[0]]),
    "random_band_pass": lambda a, x, f: np.fft.irfft(np.fft.rfft(x) * (1 - stop_response(a, f))),
    "mean_cutout": lambda a, x, start, length: fill(x, start, length, x.mean()),
    "segment_mask": lambda a, x, start, length: fill(x, start, length, 0),
}
UNEVEN = [(name, {"segments": 7}) for name in ("cutout", "time_warp", "permutation")]
BANDS = [
    ("band_pass", {"low_band": (1, 3), "high_band": (30, 60), "every_channel": True}),
    ("band_pass", {"low_band": (0, 30)}),
]


@pytest.mark.parametrize(("dtype", "tolerance"), [(torch.float64, 1e-5), (torch.float32, 5e-3)])
@pytest.mark.parametrize(
    ("name", "settings"), [*((name, {}) for name in FORMULAS), *UNEVEN, *BANDS]
)
def test_a_transform_equals_its_formula(name, settings, dtype, tolerance):
    generator = torch.Generator().manual_seed(0)
    x = torch.randn(8, 2, T, generator=generator, dtype=dtype)
    augmentation = AUGMENTATIONS.build(name, **settings)
    parameters = augmentation.draw(x, generator)
    found = augmentation.apply(x, *parameters)
    for row, channel in np.ndindex(8, 2):
        own = [p[row, min(channel, p.shape[1] - 1)].numpy() for p in parameters]
        expected = FORMULAS[name](augmentation, x[row, channel].double().numpy(), *own)
        np.testing.assert_allclose(found[row, channel], expected, atol=tolerance)


def test_channels_swap_in_pairs_and_an_odd_one_stays():
    x = torch.arange(5.0).view(1, 5, 1)
    assert AUGMENTATIONS.build("channel_flip").apply(x).flatten().tolist() == [1, 0, 3, 2, 4]


def test_every_augmentation_has_a_formula():
    assert {*FORMULAS, "channel_flip"} == set(AUGMENTATIONS.entries)


@pytest.mark.parametrize(
    ("name", "index", "low", "high"),
    [
        ("amplitude_scale", 0, 0.5, 2),
        ("band_stop", 0, 1.5, 29),
        ("mixup", 1, 0.5, 1),
        ("zero_mask", 1, 0, 300),
        ("cutout", 0, 0, 3),
        ("average_filter", 0, 3, 10),
        ("time_shift", 0, -300, 300),
        ("time_warp", 0, 0.5, 2),
        ("segment_mask", 1, 150, 300),
    ],
)
def test_parameters_cover_the_papers_range(name, index, low, high):
    x = torch.zeros(1, 1, T).expand(2000, 1, T)
    drawn = AUGMENTATIONS.build(name).draw(x, torch.Generator().manual_seed(0))[index]
    assert [drawn.min(), drawn.max()] == pytest.approx([low, high], abs=(high - low) / 100)


def test_mixups_partner_is_another_example():
    x = torch.arange(50.0).view(50, 1, 1)
    partner, *_ = AUGMENTATIONS.build("mixup").draw(x, torch.Generator().manual_seed(0))
    assert (partner != x).all()


@pytest.mark.parametrize(
    ("name", "every_channel", "skipped"),
    [
        ("band_pass", False, 1 / 4),
        ("band_pass", True, 0),
        ("high_low_noise", False, 5 / 8),
        ("high_low_noise", True, 0),
    ],
)
def test_contrawrs_code_skips_channels_and_its_paper_does_not(name, every_channel, skipped):
    generator = torch.Generator().manual_seed(0)
    x = torch.randn(1000, 2, 100, generator=generator)
    view = AUGMENTATIONS.build(name, p=1, every_channel=every_channel)(x, generator)
    unchanged = ((view - x).abs().amax(dim=2) < 1e-4).float().mean().item()
    assert unchanged == pytest.approx(skipped, rel=0.1)


def test_the_papers_noise_is_fast_slow_or_both_at_even_odds():
    noise = AUGMENTATIONS.build("high_low_noise", every_channel=True)
    drawn = noise.draw(torch.zeros(3000, 1, 10), torch.Generator().manual_seed(0))
    fast, slow = (part.any(dim=2).flatten() for part in drawn)
    shares = [kind.float().mean().item() for kind in (fast & ~slow, slow & ~fast, fast & slow)]
    assert shares == pytest.approx([1 / 3] * 3, abs=0.03)


@pytest.mark.parametrize("band", [(5, 1), (50, 60), (-1, 5), (3,)])
def test_an_impossible_band_is_refused_by_name(band):
    with pytest.raises(UserError, match=r"band_pass\.low_band"):
        AUGMENTATIONS.build("band_pass", low_band=band)
