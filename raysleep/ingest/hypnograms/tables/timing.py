"""Each row's onset and duration, from one column of onsets, ends or durations."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from raysleep.errors import UserError
from raysleep.ingest.hypnograms.grids import commonest_phase, is_multiple
from raysleep.ingest.hypnograms.origins import find_offset
from raysleep.ingest.hypnograms.scoring import FROM_START, SLACK, Origin
from raysleep.ingest.hypnograms.tables.clocks import read_clock
from raysleep.ingest.hypnograms.tables.headings import EPOCHS
from raysleep.ingest.hypnograms.tables.time_columns import TimeColumn
from raysleep.ingest.hypnograms.tables.units import Scale, Units, as_instants, as_seconds


@dataclass(frozen=True)
class Timing:
    """Onsets and durations in seconds, a value for each row, and how they were found.

    Attributes:
        scale: The unit, if the onsets were numbers.
        used: The columns that gave these values, that of the onsets first.
        timed: As in `Scoring`.
    """

    onset: np.ndarray
    description: str
    used: tuple[TimeColumn, ...]
    origin: Origin = FROM_START
    duration: np.ndarray | None = None
    scale: Scale | None = None
    timed: bool = True
    notes: tuple[str, ...] = ()

    @property
    def last(self) -> float:
        """Where the last row with a duration ends."""
        assert self.duration is not None
        return float(np.nanmax(self.onset + self.duration))

    @property
    def counts_epochs(self) -> bool:
        return self.scale is not None and self.scale.name == EPOCHS

    @property
    def on_grid(self) -> np.ndarray:
        """The rows of stages in order of onset, without comments that only bear a stage's name."""
        rows = np.flatnonzero(self.used[0].is_stage)
        rows = rows[np.argsort(self.onset[rows], kind="stable")]
        onsets = self.onset[rows]
        on_grid = is_multiple(onsets - commonest_phase(onsets, 5), 5)
        return rows[on_grid] if on_grid.mean() >= 0.5 else rows


def read_onsets(column: TimeColumn, units: Units, sense: str | None) -> Timing:
    """Take a column for onsets."""
    column.check(required=True)
    is_stage, heading = column.is_stage, column.heading
    sense = heading.sense or sense
    description = f"onsets from {column.name}"
    if column.is_clock:
        onset, origin = read_clock(column.times, is_stage, column.column.lines, sense)
        return Timing(onset, description, (column,), origin)
    if column.form == "span":
        return Timing(column.values, description, (column,))
    if instants := as_instants(column.values, is_stage):
        return Timing(instants[0], f"{description} as dates", (column,), instants[1])
    counts_epochs = column.role == "epoch" or (column.role is None and column.is_counter)
    scale = units.of_onsets(
        column.staged, heading.unit, EPOCHS if counts_epochs else 1.0, column.name
    )
    description += f" in {scale.name}"
    if scale.name == EPOCHS:
        return _from_epoch_numbers(column, units.page, description)
    onset, origin = as_seconds(column.values, is_stage, scale, units.timebase, heading.sense)
    return Timing(onset, description, (column,), origin, scale=scale)


def _from_epoch_numbers(column: TimeColumn, page: float, description: str) -> Timing:
    base = min(1, np.nanmin(column.values))
    # Numbers say nothing about the length of an epoch, so a row for each must reach the end.
    steps = np.diff(column.staged)
    has_every_epoch = not len(steps) or np.mean(steps == 1) >= 0.7
    return Timing(
        (column.values - base) * page,
        f"{description} of {page:g} s",
        (column,),
        duration=np.full(len(column.values), page) if has_every_epoch else None,
        scale=Scale(page, EPOCHS),
        timed=not has_every_epoch,
    )


def check_first_epoch(timing: Timing, units: Units, lenient: bool) -> Timing:
    """Epoch numbers that begin above 1 are taken to count from 1, unless 0 fits better."""
    column = timing.used[0]
    first = np.nanmin(column.values)
    if not timing.counts_epochs or first <= 1 or not timing.description.startswith("onsets"):
        return timing
    fits = units.timebase.ends_at
    is_short = timing.duration is not None and not fits(timing.last)
    if is_short and fits(timing.last + units.page) and not lenient:
        raise UserError(
            f"Its epochs in {column.name} begin at {first:g}, and may count from 0 or from 1. "
            "Give onsets in seconds, or add --allow-mismatch if they count from 1."
        )
    note = f"its epochs begin at {first:g}, and were taken to count from 1"
    return dataclasses.replace(timing, notes=(*timing.notes, note))


def offset_of(timing: Timing, units: Units, lenient: bool) -> float:
    """The recording's time at onset 0, judged by the onsets alone."""
    onsets = timing.onset[timing.used[0].is_stage]
    if units.timebase.clock is None and timing.origin.kind != "either":
        return 0.0
    last = onsets.max() + SLACK
    return find_offset(timing.origin, onsets.min(), last, units.timebase, lenient)[0]


def from_ends(timing: Timing, units: Units, lenient: bool) -> Timing:
    """Read as the ends of bouts what `read_onsets` took for onsets."""
    column = timing.used[0]
    ends = timing.onset[column.is_stage]
    if timing.scale is not None and timing.counts_epochs:
        ends = ends + timing.scale.seconds
    steps = np.diff(ends)
    first = ends[0] - steps[0] if is_regular(steps) else -offset_of(timing, units, lenient)
    onset, duration = np.full((2, len(timing.onset)), np.nan)
    onset[column.is_stage] = np.append(min(first, ends[0]), ends[:-1])
    duration[column.is_stage] = ends - onset[column.is_stage]
    description = timing.description.replace("onsets", "ends", 1)
    return dataclasses.replace(timing, onset=onset, duration=duration, description=description)


def from_durations(column: TimeColumn, scale: Scale) -> Timing:
    """Bouts that follow one another from the recording's start."""
    column.check(required=True)
    duration = np.where(column.is_stage, column.seconds(scale.seconds), np.nan)
    onset = np.nancumsum(duration) - duration
    description = f"durations from {column.name} in {scale.name}"
    return Timing(onset, description, (column,), duration=duration, timed=False)


def is_regular(steps: np.ndarray) -> bool:
    """Whether there is a row for each page."""
    return bool(len(steps) > 1 and np.ptp(steps) < SLACK and steps[0] <= 60)
