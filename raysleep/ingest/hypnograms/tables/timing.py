"""Each row's onset and duration, from a column of onsets, ends or durations, or from two."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from raysleep.ingest.hypnograms.grids import among, commonest_phase, is_multiple
from raysleep.ingest.hypnograms.origins import find_offset
from raysleep.ingest.hypnograms.scoring import DAY, FROM_START, HOUR, SLACK, Origin, ReaderContext
from raysleep.ingest.hypnograms.tables.clocks import read_clock
from raysleep.ingest.hypnograms.tables.headings import EPOCHS
from raysleep.ingest.hypnograms.tables.time_columns import TimeColumn
from raysleep.ingest.hypnograms.tables.units import (
    Scale,
    as_seconds,
    scale_of_durations,
    scale_of_onsets,
    scales,
)
from raysleep.stages import EPOCH_SECONDS

Readings = dict[str, np.ndarray]
"""Ways to take each row's seconds from a column, by their descriptions. The likeliest is first."""


@dataclass(frozen=True)
class Timing:
    """Onsets and durations in seconds, a value for each row, and how they were found.

    Attributes:
        used: The columns that gave these values, that of the onsets first.
        scale: The unit, if the onsets were numbers.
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


def from_onsets(column: TimeColumn, context: ReaderContext) -> Timing:
    """Take a column for onsets."""
    column.check(required=True)
    description = f"onsets from {column.name}"
    if column.is_clock:
        onset, origin = read_clock(column.times, column.is_stage, column.column.lines, column.sense)
        return Timing(onset, description, (column,), origin)
    if column.form == "span":
        return Timing(column.values, description, (column,))
    scale = scale_of_onsets(column, context)
    if scale.name != EPOCHS:
        onset, origin = as_seconds(column, scale, context.timebase)
        return Timing(onset, f"{description} in {scale.name}", (column,), origin, scale=scale)
    onset = (column.values - min(1, np.nanmin(column.values))) * context.page
    timing = Timing(onset, f"{description} in epochs of {context.page:g} s", (column,), scale=scale)
    if len(column.staged) > 1 and np.mean(np.diff(column.staged) == 1) < 0.7:
        return timing
    # Numbers say nothing about the length of an epoch, so a row for each must reach the end.
    return replace(timing, duration=np.full(len(onset), context.page), timed=False)


def from_ends(onsets: Timing, context: ReaderContext) -> Timing:
    """Read as the ends of bouts what `from_onsets` took for onsets."""
    is_stage = onsets.used[0].is_stage
    ends = onsets.onset[is_stage] + (context.page if onsets.counts_epochs else 0)
    steps = np.diff(ends)
    first = ends[0] - steps[0] if is_regular(steps) else -offset_of(onsets, context)
    onset, duration = np.full((2, len(is_stage)), np.nan)
    onset[is_stage] = np.append(min(first, ends[0]), ends[:-1])
    duration[is_stage] = ends - onset[is_stage]
    description = onsets.description.replace("onsets", "ends", 1)
    return replace(onsets, onset=onset, duration=duration, description=description)


def from_durations(column: TimeColumn, context: ReaderContext) -> Timing:
    """Bouts that follow one another from the recording's start."""
    column.check(required=True)
    scale = scale_of_durations(column, context) or scales(column.unit, context)[0]
    duration = np.where(column.is_stage, column.seconds(scale.seconds), np.nan)
    description = f"durations from {column.name} in {scale.name}"
    onset = np.nancumsum(duration) - duration
    return Timing(onset, description, (column,), duration=duration, timed=False)


def with_lengths(timing: Timing, columns: Sequence[TimeColumn], context: ReaderContext) -> Timing:
    """Add durations from a column that makes the stages follow one another, or a headed one."""
    rows, proven, headed = timing.on_grid, [], []
    usable = [c for c in columns if c.role in ("duration", "end", None) and c not in timing.used]
    for column in sorted(usable, key=lambda c: (c.role != "duration", c.role != "end")):
        ends, durations = _as_ends(timing, column), as_durations(timing, column, context)
        readings = ends | durations if column.role == "end" else durations | ends
        for rank, (how, lengths) in enumerate(readings.items()):
            description = f"{timing.description}, {how} from {column.name}"
            used = (*timing.used, column)
            completed = replace(timing, duration=lengths, description=description, used=used)
            if _are_lengths(lengths[rows], rows, timing.onset, rank == 0 and not column.role):
                proven.append(completed)
            elif column.role is not None and not _are_of_events(column, rows, timing.onset):
                headed.append(completed)
    if not proven and not headed:
        return timing
    best = (proven or headed)[0]
    best.used[-1].check(required=False)
    return best


def _are_lengths(
    lengths: np.ndarray, rows: np.ndarray, onset: np.ndarray, may_have_gaps: bool
) -> bool:
    """Whether these rows mostly end where another begins, and never run into the next of them."""
    steps, ends = np.diff(onset[rows]), (onset[rows] + lengths)[:-1]
    overruns = (lengths[:-1] > steps + SLACK) & (steps > SLACK)
    if len(rows) < 2 or overruns.any() or np.mean(lengths > SLACK) < 0.9:
        return False
    tiled = np.mean(among(ends, onset[~np.isnan(onset)])) if len(rows) > 2 else 0
    if np.ptp(lengths[:-1]) < SLACK and len(rows) > 3:
        # A measurement may be constant too, so this must be the page of nearly every row.
        return bool(tiled >= 0.8 and lengths[-1] < lengths[0] + SLACK)
    # Bouts may have gaps between them, and are still whole pages.
    return bool(tiled >= 0.6 or (may_have_gaps and is_multiple(lengths, 10, 0.01).all()))


def _are_of_events(column: TimeColumn, rows: np.ndarray, onset: np.ndarray) -> bool:
    """With a row for each epoch, durations that vary are those of the events beside the stages."""
    steps = np.diff(onset[rows])
    if column.role != "duration" or not is_regular(steps) or steps[0] > EPOCH_SECONDS + SLACK:
        return False
    return bool(np.ptp(np.nan_to_num(column.values[rows[:-1]])) > 0)


def as_durations(timing: Timing, column: TimeColumn, context: ReaderContext) -> Readings:
    """A column as durations, in the unit of its heading, or else in that of the onsets first."""
    if column.form != "number":
        return {"durations": column.seconds(1)}
    units = scales(column.unit, context)
    if column.unit is None and timing.scale and not timing.counts_epochs:
        units.insert(0, timing.scale)
    return {f"durations in {scale.name}": column.seconds(scale.seconds) for scale in units}


def _as_ends(timing: Timing, column: TimeColumn) -> Readings:
    onsets, step = timing.used[0], timing.scale.seconds if timing.scale else 1.0
    if column.is_clock != onsets.is_clock:
        return {}
    if column.is_clock:
        lengths = column.values - onsets.values
        lengths = lengths / 60 % HOUR if column.form == "short" else lengths % DAY
    else:
        unit = column.unit if isinstance(column.unit, float) else step
        lengths = column.seconds(unit) - onsets.seconds(step)
        if timing.origin != FROM_START:
            lengths %= DAY
        if step > 60:
            lengths = np.round(lengths)
    # An end may be the last second, sample or epoch of its bout, and not the one after.
    if step <= 1 or timing.counts_epochs:
        return {"ends": lengths, "inclusive ends": lengths + step}
    return {"ends": lengths}


def offset_of(timing: Timing, context: ReaderContext) -> float:
    """The recording's time at onset 0, judged by the onsets alone."""
    onsets, timebase = timing.onset[timing.used[0].is_stage], context.timebase
    if timebase.clock is None and timing.origin.kind != "either":
        return 0.0
    lenient = context.options.allow_mismatch
    return find_offset(timing.origin, onsets.min(), onsets.max() + SLACK, timebase, lenient)[0]


def is_regular(steps: np.ndarray) -> bool:
    """Whether there is a row for each page."""
    return bool(len(steps) > 1 and np.ptp(steps) < SLACK and steps[0] <= 60)
