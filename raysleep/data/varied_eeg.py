"""Simulated subjects who differ as a clinic's do: in physiology, montage, equipment and scorer.

The spreads were set against two things alone: the spectra of real wake and N3, and the score of
the spectral stager. docs/your-data.md says how.
"""

import numpy as np
from scipy.fft import irfft, rfft
from scipy.ndimage import gaussian_filter1d

from raysleep.data.synthetic_eeg import EVENTS, HERTZ, RHYTHMS, SimulatedSubject
from raysleep.stages import EPOCH_SAMPLES, SAMPLE_RATE

LEVEL_SPREAD, STAGE_SPREAD, RATE_SPREAD = 0.2, 0.18, 0.5
"""Standard deviations of logarithms: a rhythm's level, its level in one stage, an event's rate."""
MONTAGES: dict[str, dict[str, float]] = {
    "frontal": {"blink": 1.5, "eye_movement": 1.3, "k_complex": 1.2, "vertex_wave": 0.6},
    "central": {"blink": 0.4, "eye_movement": 0.5},
    "posterior": {"blink": 0.1, "eye_movement": 0.2, "k_complex": 0.7, "spindle": 0.7},
}
"""How large each event is in a derivation, where that differs from its usual size."""
EQUALISER_HERTZ, EQUALISER_DECIBELS = (0.5, 2, 4, 8, 16, 30, 50), 2.0
MISTAKES = np.array(
    [
        [0.0, 0.9, 0.05, 0.0, 0.05],
        [0.35, 0.0, 0.5, 0.0, 0.15],
        [0.05, 0.45, 0.0, 0.4, 0.1],
        [0.0, 0.0, 1.0, 0.0, 0.0],
        [0.1, 0.5, 0.4, 0.0, 0.0],
    ]
)
"""What a scorer writes in place of each stage."""
MISTAKE_RATES = np.array([0.03, 0.12, 0.04, 0.05, 0.03])


class VariedSubject(SimulatedSubject):
    """A subject, with the montage, the amplifier and the scorer that they happen to get."""

    def __init__(self, rng: np.random.Generator, channels: int) -> None:
        super().__init__(rng, channels)
        self.levels[list(RHYTHMS).index("alpha"), 0] += np.log(0.6)  # Patients have less in wake.
        self.levels += rng.normal(0, LEVEL_SPREAD, (len(RHYTHMS), 1))
        self.levels += rng.normal(0, STAGE_SPREAD, self.levels.shape)
        self.rates *= rng.lognormal(0, RATE_SPREAD, (len(EVENTS), 1))
        montage = MONTAGES[rng.choice(list(MONTAGES))]
        self.event_gains *= np.array([montage.get(name, 1) for name in EVENTS])[:, None, None]
        decibels = rng.normal(0, EQUALISER_DECIBELS, len(EQUALISER_HERTZ))
        high_pass, low_pass = rng.uniform(0.1, 0.5), rng.uniform(25, 60)
        self.response = (
            rng.choice([-1, 1])
            * 10 ** (np.interp(HERTZ, EQUALISER_HERTZ, decibels) / 20)
            * (1j * HERTZ / (1j * HERTZ + high_pass))
            / np.sqrt(1 + (HERTZ / low_pass) ** 4)
        ).astype(np.complex64)
        self.noise = rng.uniform(0, 2)
        self.heart, self.pulse_hertz = rng.exponential(6), rng.uniform(0.8, 1.3)
        self.carelessness = rng.lognormal(0, 0.4)

    def record(self, stages: np.ndarray) -> np.ndarray:
        signal = super().record(stages)
        seconds = np.arange(EPOCH_SAMPLES) / SAMPLE_RATE
        starts = self.rng.random((len(stages), 1, 1))
        phase = (self.pulse_hertz * seconds + starts) % 1 - 0.5
        signal += self.heart * np.exp(-0.5 * (phase / 0.015) ** 2)
        sweat = np.sin(2 * np.pi * (0.2 * seconds + starts))
        signal += self._spells(len(stages), 30) * sweat
        noise = self.noise + self._spells(len(stages), 4)  # The amplifier's, and a tense jaw's.
        signal += noise * self.rng.standard_normal(signal.shape, np.float32)
        return irfft(rfft(signal) * self.response, EPOCH_SAMPLES)

    def scored(self, stages: np.ndarray) -> np.ndarray:
        """A scorer is sometimes late to see a change, and sometimes takes a stage for its like."""
        is_late = self.rng.random(len(stages)) < 0.2 * self.carelessness
        seen = np.where(is_late, np.append(stages[0], stages[:-1]), stages)
        is_wrong = self.rng.random(len(stages)) < self.carelessness * MISTAKE_RATES[seen]
        for epoch in np.flatnonzero(is_wrong):
            seen[epoch] = self.rng.choice(len(MISTAKES), p=MISTAKES[seen[epoch]])
        return seen

    def _spells(self, epochs: int, microvolts: float) -> np.ndarray:
        """`(epochs, 1, 1)` sizes of an artefact that comes and goes, in a sixth of the night."""
        slow = gaussian_filter1d(self.rng.normal(0, 4, epochs), 4.5)  # Its deviation is about 1.
        return microvolts * 2 * (slow - 1).clip(min=0)[:, None, None]
