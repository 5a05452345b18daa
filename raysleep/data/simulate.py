"""A simulated cohort, for demonstrations and tests. Its scores say nothing about real EEG."""

from collections.abc import Iterable, Iterator

import numpy as np

from raysleep.data.manifest import Manifest
from raysleep.data.scaling import robust_scale
from raysleep.data.store import Night, Store, write_manifest, write_night
from raysleep.data.synthetic_eeg import SimulatedSubject
from raysleep.data.varied_eeg import VariedSubject
from raysleep.errors import UserError
from raysleep.io.locations import Location
from raysleep.stages import EPOCH_SECONDS, STAGES

MOST_EPOCHS = 10**7
"""Of all channels together: 120 GB."""
HOURS = (0.25, 24)
MAX_CHANNELS = 16

W, N1, N2, N3, REM = range(len(STAGES))
NEXT_STAGE = np.array(
    [
        [0.00, 0.90, 0.07, 0.00, 0.03],
        [0.20, 0.00, 0.68, 0.00, 0.12],
        [0.14, 0.20, 0.00, 0.40, 0.26],
        [0.10, 0.05, 0.85, 0.00, 0.00],
        [0.35, 0.35, 0.30, 0.00, 0.00],
    ]
)
"""Where a bout of each stage leads, in mid-night."""
BOUT_EPOCHS = np.array([9, 4, 14, 18, 20])


def simulate(
    out: Location,
    *,
    people: int = 30,
    nights: int = 1,
    hours: float = 2.0,
    channels: int = 1,
    seed: int = 0,
    varied: bool = False,
) -> Store:
    """Write a store of simulated nights into a new or empty folder."""
    cohort = simulated_nights(people, nights, hours, channels, seed, varied)
    check_empty(out)
    return write_store(out, cohort, channels)


def write_store(out: Location, cohort: Iterator[Night], channels: int) -> Store:
    entries = tuple(write_night(out, night) for night in cohort)
    manifest = Manifest(channels=channel_names(channels), simulated=True, recordings=entries)
    write_manifest(out, manifest)
    return Store.open(out)


def check_empty(out: Location) -> None:
    if out.names() or (out.exists() and not out.is_folder()):
        raise UserError(f"{out} already holds something. Give --out a new or empty folder.")


def channel_names(channels: int) -> tuple[str, ...]:
    return ("EEG", *(f"EEG{number}" for number in range(2, channels + 1)))


def simulated_nights(
    people: int, nights: int, hours: float, channels: int, seed: int, varied: bool = False
) -> Iterator[Night]:
    """The cohort's nights, made one at a time. Its size is checked at once."""
    if min(people, nights, channels) < 1 or seed < 0:
        raise UserError("--subjects, --nights and --channels start at 1, and --seed at 0.")
    if not HOURS[0] <= hours <= HOURS[1]:
        raise UserError(f"--hours is {hours:g}. A night lasts {HOURS[0]} to {HOURS[1]} hours.")
    epochs = round(hours * 3600 / EPOCH_SECONDS)
    if channels > MAX_CHANNELS or people * nights * epochs * channels > MOST_EPOCHS:
        raise UserError(
            f"That cohort is too large: the limits are {MAX_CHANNELS} channels, and "
            f"{MOST_EPOCHS:,} epochs over all channels."
        )
    kind = VariedSubject if varied else SimulatedSubject
    sleepers = (kind(np.random.default_rng([seed, index]), channels) for index in range(people))
    return _nights_of(sleepers, nights, epochs)


def _nights_of(sleepers: Iterable[SimulatedSubject], nights: int, epochs: int) -> Iterator[Night]:
    for index, sleeper in enumerate(sleepers):
        subject = f"sim{index:03d}"
        for number in range(1, nights + 1):
            stage = hypnogram(sleeper.rng, epochs)
            signal, stage = sleeper.record(stage), sleeper.scored(stage)
            name = f"{subject}-{number}"
            yield Night(subject, name, np.arange(epochs), stage, signal, *robust_scale(signal))


def hypnogram(rng: np.random.Generator, epochs: int) -> np.ndarray:
    """Bouts of all five stages, from wake onwards, with deep sleep early and REM late."""
    pace = min(1, epochs / 240)  # A short night is a hurried one, so that every stage fits.
    while True:
        stages: list[int] = []
        stage = W
        while len(stages) < epochs:
            late = len(stages) / epochs
            stages += [stage] * max(1, round(rng.gamma(2, BOUT_EPOCHS[stage] * pace / 2)))
            odds = NEXT_STAGE[stage] * [1, 1, 1, 1.8 - 1.6 * late, 0.2 + 1.6 * late]
            stage = int(rng.choice(len(STAGES), p=odds / odds.sum()))
        if len(set(stages[:epochs])) == len(STAGES):
            return np.array(stages[:epochs], np.int8)
