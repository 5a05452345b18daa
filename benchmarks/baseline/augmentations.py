"""The five winning augmentations, a sample at a time, with the authors' Fourier resampling."""

from collections.abc import Mapping

import numpy as np
from scipy.fft import irfft, rfft
from scipy.signal import resample

Random = np.random.Generator


def mixup(x: np.ndarray, rng: Random, partner: np.ndarray) -> np.ndarray:
    one, other = rfft(x), rfft(partner)
    lambda_a, lambda_p = rng.uniform(0.5, 1, 2).tolist()
    delta = (np.angle(one) - np.angle(other) + np.pi) % (2 * np.pi) - np.pi
    magnitude = lambda_a * np.abs(one) + (1 - lambda_a) * np.abs(other)
    return irfft(magnitude * np.exp(1j * (np.angle(one) - delta * (1 - lambda_p))), len(x))


def time_warp(x: np.ndarray, rng: Random) -> np.ndarray:
    parts = [resample(part, int(len(part) * rng.uniform(0.5, 2))) for part in np.split(x, 4)]
    return resample(np.concatenate(parts), len(x))


def permutation(x: np.ndarray, rng: Random) -> np.ndarray:
    return x.reshape(4, -1)[rng.permutation(4)].ravel()


def zero_mask(x: np.ndarray, rng: Random) -> np.ndarray:
    length = rng.integers(301)
    start = rng.integers(len(x) - length + 1)
    masked = x.copy()
    masked[start : start + length] = 0
    return masked


def cutout(x: np.ndarray, rng: Random) -> np.ndarray:
    return resample(np.delete(x.reshape(4, -1), rng.integers(4), axis=0).ravel(), len(x))


def view(x: np.ndarray, pool: np.ndarray, chances: Mapping[str, float], rng: Random) -> np.ndarray:
    """One view of a `(3000,)` signal. Mixup's partner comes from `pool`."""
    if rng.random() < chances["mixup"]:
        x = mixup(x, rng, pool[rng.integers(len(pool))])
    for transform in (time_warp, permutation, zero_mask, cutout):
        if rng.random() < chances[transform.__name__]:
            x = transform(x, rng)
    return x.astype(np.float32, copy=False)
