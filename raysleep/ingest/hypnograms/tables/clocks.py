"""A column of times such as 23:10:30, as seconds from its first stage."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from raysleep.errors import UserError
from raysleep.ingest.hypnograms.grids import share_on_grid, snapped
from raysleep.ingest.hypnograms.scoring import DAY, HOUR, Origin
from raysleep.ingest.hypnograms.tables.times import Time, ordinals
from raysleep.stages import EPOCH_SECONDS

UNIX_DAY = 719163
"""1 January 1970, the date that pandas and MNE give to elapsed times."""
PLACEHOLDER_DAYS = 695_000
"""Programs date a bare time in 1899 or 1900. Ordinals below this are no real dates."""
DATE_NUMBERS = {
    (20_000, 80_000): (DAY, 693_594),
    (710_000, 770_000): (DAY, -366),
    **{(3e8 / unit, 5e9 / unit): (unit, UNIX_DAY) for unit in (1, 1e-3, 1e-6, 1e-9)},
}
"""The ranges of Excel's, MATLAB's and Unix's dates: the unit in seconds, and the ordinal of 0."""


def numbers_as_dates(numbers: Sequence[Time | None], is_stage: np.ndarray) -> list[Time | None]:
    """The dates and times that these numbers stand for, or nothing if they are no such numbers."""
    values = np.array([number.value if number else np.nan for number in numbers])
    known = is_stage & ~np.isnan(values)
    first = values[known].min(initial=np.inf)
    for (low, high), (unit, day_zero) in DATE_NUMBERS.items():
        if low < first < high and 0 < np.ptp(values[known]) < min(8 * DAY / unit, first / 100):
            seconds = np.round((values - first) * unit, 3)
            if unit == DAY:
                return _dates(day_zero, round(first * unit), snapped(seconds, known), None)
            return _dates(day_zero, round(first * unit, 3), seconds, 0)
    return []


def _dates(day_zero: int, start: float, seconds: np.ndarray, zone: int | None) -> list[Time | None]:
    days, clocks = np.divmod(start + seconds, DAY)
    return [
        Time(clock, "clock", str(date.fromordinal(day_zero + int(day))), zone) if is_near else None
        for day, clock, is_near in zip(days, clocks, np.abs(seconds) < 30 * DAY, strict=True)
    ]


def read_clock(
    times: Sequence[Time | None], is_stage: np.ndarray, lines: Sequence[int], sense: str | None
) -> tuple[np.ndarray, Origin]:
    """Each row's onset in seconds (NaN without a time), and what onset 0 is.

    Args:
        times: The column's cells.
        is_stage: Which rows are stages. Each of them has a time.
        lines: The rows' line numbers, for messages.
        sense: `elapsed` or `clock`, if the file says which its times are.
    """
    staged = [time for time, keep in zip(times, is_stage, strict=True) if keep and time]
    values = np.array([time.value if time else np.nan for time in times])
    if not any(time.form == "clock" for time in staged):
        return _read_short(times, values, is_stage, lines, sense)
    if sense == "elapsed" and not staged[0].date:
        return values, Origin()
    zones = np.array([(time.zone or 0) if time else 0 for time in times])
    instants = values - zones  # Summer time may begin or end during the night.
    dated = _with_dates(times, instants, is_stage)
    instants = _past_midnight(instants, is_stage, lines) if dated is None else dated
    row = np.flatnonzero(is_stage)[np.argmin(instants[is_stage])]
    first = times[row]
    assert first is not None
    days = tuple(day for day in ordinals(first.date) if day and day > PLACEHOLDER_DAYS)
    onsets = instants - instants[row]
    if sense == "elapsed" or (UNIX_DAY in days and first.value < HOUR):
        return onsets + first.value, Origin()
    if UNIX_DAY in days:
        return onsets, Origin("either", first.value)
    is_of_day = sense == "clock" or first.of_day or bool(days)
    if first.of_day and first.value == 0 and not days and first.zone is None and sense is None:
        is_of_day = False  # A spreadsheet shows an elapsed 0 as 12:00:00 AM.
    return onsets, Origin("clock" if is_of_day else "either", first.value, days, first.zone)


def _with_dates(
    times: Sequence[Time | None], instants: np.ndarray, is_stage: np.ndarray
) -> np.ndarray | None:
    """Seconds on one scale, if every stage has a date and the date ever changes."""
    texts = [time.date if time else "" for time in times]
    distinct = {text for text, keep in zip(texts, is_stage, strict=True) if keep}
    if "" in distinct or len(distinct) < 2:
        return None
    for order in (0, 1):  # The day before the month, or after it.
        days = np.array([ordinals(text)[order] or np.nan for text in texts])
        if np.ptp(days[is_stage]) <= 8:
            return (days - days[is_stage].min()) * DAY + instants
    return None


def _past_midnight(values: np.ndarray, is_stage: np.ndarray, lines: Sequence[int]) -> np.ndarray:
    """Times of day on one scale. Rows in order may span days; others must lie within one night."""
    staged = values[is_stage]
    steps = np.diff(staged) % DAY
    backwards = np.flatnonzero(steps > DAY / 2)
    if not len(backwards):
        unwrapped = staged[0] + np.append(0, np.cumsum(steps))
        # Other events take the day of the stage above them.
        near = unwrapped[np.maximum(np.cumsum(is_stage) - 1, 0)]
        return values + DAY * np.round((near - values) / DAY)
    ordered = np.sort(staged % DAY)
    gaps = np.diff(ordered, append=ordered[0] + DAY)
    is_half_a_day = (np.abs(steps[backwards] - DAY / 2) < 2 * HOUR).any()
    if is_half_a_day or gaps.max() < 4 * HOUR or np.sort(gaps)[-2] > 3 * HOUR:
        line = lines[np.flatnonzero(is_stage)[backwards[0] + 1]]
        raise UserError(
            f"Line {line} is earlier than the one above. Use a 24-hour clock, in order."
        )
    start = ordered[(gaps.argmax() + 1) % len(ordered)]
    margin = gaps.max() / 2
    return start - margin + (values - start + margin) % DAY


def _read_short(
    times: Sequence[Time | None],
    values: np.ndarray,
    is_stage: np.ndarray,
    lines: Sequence[int],
    sense: str | None,
) -> tuple[np.ndarray, Origin]:
    """Times with two parts: minutes and seconds, or hours and minutes."""
    staged = [time for time, keep in zip(times, is_stage, strict=True) if keep and time]
    first = np.flatnonzero(is_stage)[0]
    seconds = values / 60 + [(time.fraction or 0) if time else 0 for time in times]
    steps = np.diff(seconds[is_stage]) % HOUR
    has_fractions = any(time.fraction is not None for time in staged)
    is_of_day = any(time.of_day or time.date for time in staged) or sense == "clock"
    is_rising = (steps > 0).sum() >= 0.8 * len(steps)
    is_on_grid = is_rising and share_on_grid(seconds[is_stage], 10) >= 0.7
    if has_fractions or (is_on_grid and not is_of_day):
        wraps = np.append(0, np.cumsum(np.diff(seconds[is_stage]) < 0))
        unwrapped = seconds + HOUR * wraps[np.maximum(np.cumsum(is_stage) - 1, 0)]
        may_be_of_day = (has_fractions or wraps.any()) and sense != "elapsed"
        origin = Origin("hour", float(seconds[first]), window=HOUR if may_be_of_day else 0)
        return unwrapped - seconds[first], origin
    minutes = _past_midnight(values, is_stage, lines)[is_stage]
    # With a row for every 30 s, each minute occurs twice, which shows the half that a row is in.
    for half in (0, EPOCH_SECONDS):
        onsets = EPOCH_SECONDS * np.arange(len(minutes), dtype=float)
        if len(minutes) > 2 and ((minutes[0] + half + onsets) // 60 * 60 == minutes).all():
            everywhere = np.full(len(values), np.nan)
            everywhere[is_stage] = onsets
            if sense == "elapsed" or (minutes[0] == 0 and not is_of_day):
                return everywhere + minutes[0] + half, Origin()
            return everywhere, Origin("minute", float(minutes[0] + half), window=EPOCH_SECONDS)
    raise UserError(
        f"Its times, from line {lines[first]}, have no seconds, so they do not say where an epoch "
        "begins. Save them as hh:mm:ss."
    )
