"""A column of plain numbers as seconds. An unstated unit must be the only one that fits."""

from dataclasses import dataclass

import numpy as np

from raysleep.errors import UserError
from raysleep.ingest.hypnograms.grids import PAGES, is_multiple, share_on_grid, snapped
from raysleep.ingest.hypnograms.scoring import DAY, HOUR, Origin, ReaderContext, Timebase
from raysleep.ingest.hypnograms.tables.headings import EPOCHS, SAMPLES, Unit
from raysleep.ingest.hypnograms.tables.time_columns import TimeColumn

NAMES = {1.0: "s", 1e-3: "ms", 1e-6: "µs", 1e-9: "ns", 60.0: "min", 3600.0: "hours", DAY: "days"}


@dataclass(frozen=True)
class Scale:
    """A unit, in seconds and in words."""

    seconds: float
    name: str


def scales(unit: Unit | None, context: ReaderContext) -> list[Scale]:
    """What a heading's unit may mean. Without one, every usual unit, and seconds first."""
    epochs = [Scale(context.page, EPOCHS)]
    samples = [Scale(1 / rate, f"{SAMPLES} at {rate:g} Hz") for rate in context.timebase.rates]
    if unit is None:
        return [Scale(seconds, name) for seconds, name in NAMES.items()] + epochs + samples
    if isinstance(unit, str):
        return epochs if unit == EPOCHS else samples
    return [Scale(unit, NAMES[unit])]


def scale_of_onsets(column: TimeColumn, context: ReaderContext) -> Scale:
    """The unit of increasing numbers: the heading's, else the usual, else the one that fits."""
    possible, duration = scales(column.unit, context), context.timebase.duration
    if len(possible) == 1:
        return possible[0]
    counts_epochs = column.role == "epoch" or (column.role is None and column.is_counter)
    usual = scales(EPOCHS if counts_epochs else 1.0, context)[0]
    seconds = _past_midnight(column.staged * usual.seconds)
    span = np.ptp(seconds)
    is_on_grid = counts_epochs or (span >= 10 and share_on_grid(seconds, 10) > 0.9)
    if column.unit is None and span <= 1.5 * duration and (span >= 0.1 * duration or is_on_grid):
        return usual
    fitting: dict[float, Scale] = {}
    for scale in possible:
        seconds = _past_midnight(column.staged * scale.seconds)
        if 0.2 <= np.ptp(seconds) / duration <= 1.1 and _is_on_grid(seconds, context.page):
            fitting.setdefault(scale.seconds, scale)
            span = np.ptp(seconds)
    if len(fitting) > 1:
        raise UserError(
            f"The numbers in {column.name} fit the recording as "
            f"{' and as '.join(scale.name for scale in fitting.values())}. Give the unit in the "
            "heading, as in `onset (min)`."
        )
    if fitting and (span >= duration / 2 or column.unit is not None):
        return fitting.popitem()[1]
    if column.unit is not None:
        raise UserError(f"The samples in {column.name} fit none of the recording's rates.")
    return usual


def could_be_onsets(column: TimeColumn, context: ReaderContext) -> bool:
    """Whether it rises as time does. Even steps must be a page in some unit, unlike a drift."""
    steps = np.diff(column.staged)
    if column.form != "number" or len(steps) < 3 or not column.looks_like_time:
        return column.looks_like_time
    step = np.median(steps)
    if np.isclose(steps, step, 0.02, 0).mean() < 0.75:
        return True
    lengths = [[abs(step) * scale.seconds] for scale in scales(column.unit, context)]
    return bool(np.isclose(lengths, [*PAGES, 60, context.page], 0.05, 0).any())


def scale_of_durations(column: TimeColumn, context: ReaderContext) -> Scale | None:
    """The unit in which these durations add up to the recording's, if there is one."""
    for scale in scales(column.unit, context):
        ends = column.seconds(scale.seconds)[column.is_stage].cumsum()
        is_close = abs(ends[-1] - context.timebase.duration) <= context.timebase.tolerance
        if is_close and (scale.seconds == 1 or _is_on_grid(ends, context.page)):
            return scale
    return None


def as_seconds(column: TimeColumn, scale: Scale, timebase: Timebase) -> tuple[np.ndarray, Origin]:
    """Onsets from numbers in a known unit, which count from the start or from midnight."""
    values, is_stage, sense = column.values, column.is_stage, column.sense
    first = column.staged.min()
    if scale.name.startswith(SAMPLES) and is_multiple(np.array(first - 1), 1 / scale.seconds, 0.1):
        values = values - 1  # MATLAB counts samples from 1.
    seconds = values * scale.seconds
    if scale.seconds >= HOUR:
        seconds = snapped(seconds, is_stage)
    staged = _past_midnight(seconds[is_stage])
    start = float(staged.min())
    is_late = start > timebase.duration or (staged != seconds[is_stage]).any()
    may_be_of_day = (is_late or sense == "clock" or scale.seconds == DAY) and 0 <= start < DAY
    if sense == "elapsed" or not may_be_of_day or (timebase.clock is None and is_late):
        return seconds, Origin()
    origin = Origin("clock" if sense == "clock" or is_late else "either", start)
    return (seconds - start + HOUR) % DAY - HOUR, origin


def _is_on_grid(seconds: np.ndarray, page: float) -> bool:
    steps = np.diff(seconds)
    is_regular = len(steps) and np.ptp(steps) < 0.01 and round(steps[0], 2) in (1, 5, 10)
    return bool(is_regular or max(share_on_grid(seconds, page), share_on_grid(seconds, 20)) >= 0.7)


def _past_midnight(seconds: np.ndarray) -> np.ndarray:
    """Seconds since midnight start again at midnight."""
    if seconds.max() >= DAY:
        return seconds
    return seconds + DAY * np.append(0, np.cumsum(np.diff(seconds) < -0.9 * DAY))
