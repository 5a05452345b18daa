"""One simulated subject's EEG, in µV: rhythms over a 1/f background, with events on top.

A stage shows partly in its spectrum and partly in the shape of its events. Subjects and epochs vary
enough that band power alone confuses stages.
"""

from collections.abc import Callable

import numpy as np
from scipy.fft import irfft, rfftfreq
from scipy.signal import lfilter, sawtooth

from raysleep.stages import EPOCH_SAMPLES, SAMPLE_RATE

HERTZ = rfftfreq(EPOCH_SAMPLES, 1 / SAMPLE_RATE).astype(np.float32)

# Root-mean-square µV in W, N1, N2, N3 and REM.
RHYTHMS = {
    "background": (10, 11, 12, 13, 10.5),
    "delta": (3, 4, 7, 17, 4),
    "theta": (2.5, 5, 4.5, 4.5, 4.5),
    "alpha": (7, 3, 2, 1.8, 2.5),
    "muscle": (3.5, 2, 1.5, 1.3, 1.2),
}
# Events an epoch, in the same order.
EVENTS = {
    "spindle": (0, 0.1, 2.2, 0.8, 0),
    "k_complex": (0, 0.05, 1.0, 0.5, 0),
    "slow_waves": (0, 0, 0.2, 3.0, 0),
    "vertex_wave": (0, 1.8, 0.3, 0, 0.1),
    "sawtooth_waves": (0, 0.1, 0, 0, 1.8),
    "eye_movement": (0.6, 0.1, 0, 0, 1.2),
    "blink": (1.8, 0.1, 0, 0, 0),
    "movement": (0.3, 0.08, 0.03, 0.02, 0.03),
    "electrode_pop": (0.03, 0.03, 0.03, 0.03, 0.03),
}


class SimulatedSubject:
    def __init__(self, rng: np.random.Generator, channels: int) -> None:
        self.rng, self.channels = rng, channels
        self.levels, self.rates = np.log(list(RHYTHMS.values())), np.array(list(EVENTS.values()))
        self.gain = rng.lognormal(0, 0.25)
        self.spindle_hertz = rng.uniform(11.5, 14.5)
        shapes = np.array(
            [
                (HERTZ**2 + 0.5**2) ** (-rng.uniform(1.4, 2.0) / 4) * np.minimum(HERTZ / 0.3, 1),
                _bump(rng.uniform(1, 1.8), 0.8) * np.minimum(HERTZ / 0.3, 1),
                _bump(rng.uniform(5, 6.5), 1.3),
                _bump(rng.uniform(8.5, 11.5), 0.6),
                _bump(rng.uniform(25, 32), 9),
            ]
        )
        self.power = (shapes**2 / (shapes**2).sum(axis=1, keepdims=True)).astype(np.float32)
        self.rhythm_gains = rng.lognormal(0, 0.25, (channels, len(RHYTHMS)))
        self.event_gains = rng.lognormal(0, 0.2, (len(EVENTS), channels, 1))

    def record(self, stages: np.ndarray) -> np.ndarray:
        """`(epochs, channels, 3000)` for a hypnogram."""
        # Sleep changes gradually, so an epoch beside a change has something of both stages.
        own = np.eye(5)[np.pad(stages, 1, mode="edge")]
        mixture = 0.8 * own[1:-1] + 0.1 * (own[:-2] + own[2:])
        signal = self._rhythms(mixture)
        for name, rates, gains in zip(EVENTS, self.rates, self.event_gains, strict=True):
            event: Callable[[], np.ndarray] = getattr(self, f"_{name}")
            for epoch in np.repeat(np.arange(len(stages)), self.rng.poisson(mixture @ rates)):
                wave = event() * self.rng.lognormal(0, 0.25)
                start = self.rng.integers(EPOCH_SAMPLES - len(wave))
                signal[epoch, :, start : start + len(wave)] += gains * wave
        return signal * np.float32(self.gain)

    def scored(self, stages: np.ndarray) -> np.ndarray:
        """The stages as this subject's scorer gives them."""
        return stages

    def _rhythms(self, mixture: np.ndarray) -> np.ndarray:
        levels = mixture @ self.levels.T
        drift = lfilter([0.2], [1, -0.5], self.rng.normal(size=levels.shape), axis=0)
        variances = (np.exp(levels + drift)[:, None] * self.rhythm_gains) ** 2
        amplitude = np.sqrt(variances.astype(np.float32) @ self.power) * (EPOCH_SAMPLES / 2)
        pairs = self.rng.standard_normal((*amplitude.shape, 2), np.float32)
        noise = pairs.view(np.complex64)[..., 0]
        noise[:, 1:] = 0.7 * noise[:, :1] + 0.714 * noise[:, 1:]  # Channels share half their power.
        return irfft(amplitude * noise, EPOCH_SAMPLES)

    def _seconds(self, shortest: float, longest: float) -> np.ndarray:
        return np.arange(int(self.rng.uniform(shortest, longest) * SAMPLE_RATE)) / SAMPLE_RATE

    def _spindle(self) -> np.ndarray:
        t = self._seconds(0.8, 2.2)
        phase = 2 * np.pi * self.rng.normal(self.spindle_hertz, 0.3) * t
        return 22 * np.hanning(len(t)) * np.sin(phase)

    def _k_complex(self) -> np.ndarray:
        u = np.linspace(0, 1, len(self._seconds(1.2, 1.8)))
        return -75 * _gaussian(u, 0.3, 0.07) + 50 * _gaussian(u, 0.55, 0.13)

    def _slow_waves(self) -> np.ndarray:
        t = self._seconds(2.5, 6)
        phase = 2 * np.pi * self.rng.uniform(0.6, 1.4) * t
        return 50 * np.hanning(len(t)) * (np.sin(phase) + 0.25 * np.cos(2 * phase))

    def _vertex_wave(self) -> np.ndarray:
        u = np.linspace(0, 1, len(self._seconds(0.5, 0.7)))
        return -65 * _gaussian(u, 0.4, 0.07) + 20 * _gaussian(u, 0.62, 0.11)

    def _sawtooth_waves(self) -> np.ndarray:
        t = self._seconds(1.5, 3.5)
        return 32 * np.hanning(len(t)) * sawtooth(2 * np.pi * self.rng.uniform(2.2, 4) * t, 0.15)

    def _eye_movement(self) -> np.ndarray:
        t = self._seconds(1.5, 2)
        return self.rng.choice([-45, 45]) * (np.exp(-t / 0.35) - np.exp(-t / 0.03))

    def _blink(self) -> np.ndarray:
        return 60 * np.hanning(len(self._seconds(0.3, 0.5)))

    def _movement(self) -> np.ndarray:
        t = self._seconds(1, 5)
        return np.hanning(len(t)) * (self.rng.normal(0, 35, len(t)) + 60 * np.sin(2 * t))

    def _electrode_pop(self) -> np.ndarray:
        return self.rng.choice([-200, 200]) * np.exp(-self._seconds(2, 3) / 0.4)


def _gaussian(x: np.ndarray, centre: float, width: float) -> np.ndarray:
    return np.exp(-0.5 * ((x - centre) / width) ** 2)


def _bump(centre: float, width: float) -> np.ndarray:
    return _gaussian(HERTZ.astype(np.float64), centre, width)
