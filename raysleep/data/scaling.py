"""Bringing signals of any unit to the scale that encoders and augmentations expect."""

from typing import Literal

import numpy as np

Normalisation = Literal["recording", "epoch", "zscore", "none"]
"""Median and interquartile range of the recording, or of the epoch; the epoch's mean and standard
deviation; or the signal as stored."""

CLIP = 20.0


def robust_scale(signal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each channel's median and interquartile range over `(epochs, channels, samples)`."""
    # Every seventh sample estimates quartiles well, and locks onto no whole-hertz rhythm.
    sample = signal[..., ::7].transpose(1, 0, 2).reshape(signal.shape[1], -1)
    low, centre, high = np.percentile(sample, [25, 50, 75], axis=1)
    return centre, _nonzero(np.where(high > low, high - low, sample.std(axis=1)))


def normalise(
    signal: np.ndarray, kind: Normalisation, centre: np.ndarray, scale: np.ndarray
) -> np.ndarray:
    """A scaled float32 copy of `(epochs, channels, samples)`, clipped at ±20 unless `none`.

    `centre` and `scale` are the recording's, shaped `(channels,)` or `(epochs, channels)`.
    """
    if kind == "none":
        return signal.astype(np.float32)
    if kind == "epoch":
        low, centre, high = _quartiles(signal)
        scale = high - low
    elif kind == "zscore":
        centre, scale = signal.mean(axis=-1), signal.std(axis=-1)
    scaled = np.subtract(signal, np.asarray(centre)[..., None], dtype=np.float32)
    scaled /= _nonzero(np.asarray(scale, np.float32))[..., None]
    return np.clip(scaled, -CLIP, CLIP, out=scaled)


def _quartiles(signal: np.ndarray) -> list[np.ndarray]:
    """NumPy's percentiles along time, from its vectorised sort, which is several times faster."""
    ordered = np.sort(signal, axis=-1)
    places = [divmod((signal.shape[-1] - 1) * quarter, 4) for quarter in (1, 2, 3)]
    return [ordered[..., i] + (ordered[..., i + 1] - ordered[..., i]) * r / 4 for i, r in places]


def _nonzero(scale: np.ndarray) -> np.ndarray:
    return np.where(scale > 0, scale, 1)
