"""Choosing the columns that give a table its times.

A recognised column of epochs or times settles the matter, and other numbers are measurements.
Where none is recognised, just one reading must fit the recording, or the user is asked.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from raysleep.errors import UserError
from raysleep.ingest.hypnograms.grids import among
from raysleep.ingest.hypnograms.scoring import (
    AGREEMENT,
    DAY,
    FROM_START,
    HOUR,
    SLACK,
    Origin,
    ReaderContext,
)
from raysleep.ingest.hypnograms.tables.time_columns import TimeColumn
from raysleep.ingest.hypnograms.tables.timing import (
    Timing,
    as_durations,
    from_durations,
    from_ends,
    from_onsets,
    is_regular,
    offset_of,
    with_lengths,
)
from raysleep.ingest.hypnograms.tables.units import could_be_onsets, scale_of_durations


def choose_timing(
    columns: Sequence[TimeColumn], labels: Sequence[str], context: ReaderContext
) -> Timing | None:
    """The rows' times, or None for a plain list. `labels` are those of the rows that are stages."""
    starts = _possible_onsets(columns, labels, context)
    if not starts:
        return _without_onsets(columns, labels, context)
    clocks = [column for column in starts if column.is_clock and column.sense != "elapsed"]
    # Of several, one that begins at zero may be elapsed time, and one in UTC is not the lab's.
    clocks.sort(key=lambda c: (c.values[c.is_stage][0] == 0, _has_zone(c), c.role is None))
    headed = [column for column in starts if column.role is not None]
    elapsed = [column for column in headed if column not in clocks]
    if clocks and elapsed:
        return with_lengths(_from_two_columns(clocks[0], elapsed[0], context), columns, context)
    first = (clocks or headed or starts)[0]
    timing = with_lengths(from_onsets(first, context), columns, context)
    if headed:
        return timing
    if len(timing.used) == 1:
        timing = _only_fit(timing, columns, labels, context)
    # Nothing is recognised, so no other numbers may give other times as well as these do.
    for other in timing.used[1:] or columns:
        rises = other in starts and other not in timing.used
        if not clocks and _is_rival(other, timing, rises, labels, context):
            raise _unrecognised([first, other])
    return timing


def beside_later_epochs(
    timing: Timing, columns: Sequence[TimeColumn], context: ReaderContext
) -> Timing:
    """Times from 0 beside epochs that begin later may count from lights-off, or from a crop."""
    times, timebase = timing.used[0], context.timebase
    epochs = next((c for c in columns if c.role == "epoch" and c.is_counter), None)
    if epochs is None or epochs.staged[0] <= 1 or times.staged[0] or not times.keeps_step(epochs):
        return timing
    if timing.origin.kind not in ("start", "either") or offset_of(timing, context):
        return timing
    numbered = from_onsets(epochs, context)
    if timebase.ends_at(len(epochs.staged) * context.page) or not timebase.holds(0, numbered.last):
        return timing
    if timebase.ends_at(numbered.last):
        return numbered
    raise UserError(
        f"Its times in {times.name} begin at 0, and its epochs in {epochs.name} at "
        f"{epochs.staged[0]:g}. Choose the column that counts from the recording's start with "
        "--time-column."
    )


def _possible_onsets(
    columns: Sequence[TimeColumn], labels: Sequence[str], context: ReaderContext
) -> list[TimeColumn]:
    """The columns that are headed as onsets or that look like them, without the measurements."""
    rising = [column for column in columns if could_be_onsets(column, context)]
    headed = [c for c in columns if c.role in ("onset", "epoch") and not c.is_constant]
    unnamed = [column for column in rising if column.role is None and not column.is_counter]
    unnamed = [c for c in unnamed if not any(c.ends(other) for other in (*headed, *unnamed))]
    # Plain numbers under no more than a unit, such as `Min`, may be anything.
    bare = [c for c in headed if c.column.heading.is_bare_unit and c.form == "number"]
    known = [c for c in headed if c not in bare and c.form != "short"]
    if all(earlier != later for earlier, later in pairwise(labels)):
        known = [column for column in known if not column.is_counter]  # It may number the bouts.
    known += [column for column in unnamed if column.form == "clock"]
    if known:
        doubtful = [c for c in (*bare, *unnamed) if c is not known[0] and c.form != "short"]
        measured = [c for c in doubtful if c not in rising or not c.keeps_step(known[0])]
        if any(column in rising for column in known):  # `T` or `Latency` may head anything.
            measured += [c for c in known if c.form == "number" and c not in rising]
    else:
        measured = [column for column in bare if column not in rising]
        coarse = [c for c in bare if c.unit in (60, HOUR) and not (c.staged % 1).any()]
        if len(bare) > 1 and measured and len({*measured, *coarse}) == len(bare):
            raise _unrecognised(bare)  # One time may be split over `Min` and `Sec`.
    return [c for c in (*headed, *unnamed) if c.role != "epoch" and c not in measured]


def _is_rival(
    other: TimeColumn, timing: Timing, rises: bool, labels: Sequence[str], context: ReaderContext
) -> bool:
    """Whether another column could be the onsets or the durations, and contradicts `timing`."""
    onsets = timing.onset[timing.on_grid]
    if other is timing.used[0] or len(onsets) < 3 or is_regular(np.diff(onsets)):
        return False
    if rises:
        return not other.keeps_step(timing.used[0])
    scale = _could_last(other, labels, context) and scale_of_durations(other, context)
    if not scale:
        return False
    return bool(among(onsets + other.seconds(scale.seconds)[timing.on_grid], onsets).mean() < 0.3)


def _unrecognised(columns: Sequence[TimeColumn]) -> UserError:
    names = " or ".join(column.column.full_name for column in columns)
    return UserError(
        f"Its times may be in {names}. Name the onsets with --time-column, or give "
        "--time-column none if it has a row for each epoch from the recording's start."
    )


def _has_zone(column: TimeColumn) -> bool:
    zoned = any(time.zone is not None for time in column.times if time)
    return zoned or "utc" in column.column.heading.text.lower()


def _from_two_columns(clock: TimeColumn, elapsed: TimeColumn, context: ReaderContext) -> Timing:
    """Times of day and elapsed times check each other."""
    counted = replace(from_onsets(elapsed, context), used=(elapsed, clock))
    row, timebase = np.flatnonzero(clock.is_stage)[0], context.timebase
    if clock.form == "short":
        first = clock.times[row]
        if counted.origin != FROM_START or not first or not (first.date or first.of_day):
            return counted
        return replace(counted, origin=Origin("both", first.value - counted.onset[row], window=60))
    of_day = replace(from_onsets(clock, context), used=(clock, elapsed))
    lags = counted.onset - of_day.onset
    if np.ptp(lags[clock.is_stage]) > AGREEMENT:
        raise UserError(
            f"Its columns {clock.name} and {elapsed.name} disagree on how much time passes. "
            "Choose with --time-column."
        )
    origin, lag = of_day.origin, float(lags[row])
    if origin.kind == "either" and abs(origin.clock - lag) < AGREEMENT:
        # The same times twice, unless the scoring happens to begin at midnight.
        last = np.nanmax(of_day.onset) + context.page
        ends_it = timebase.clock is not None and timebase.ends_at(-timebase.clock % DAY + last)
        return of_day if lag < SLACK and ends_it else counted
    if origin == FROM_START:
        return counted
    if counted.origin != FROM_START or (origin.zone is not None and abs(lag) < SLACK):
        return of_day
    origin = Origin("both", origin.clock - lag, zone=origin.zone)
    return replace(counted, origin=origin, description=f"{counted.description} and {clock.name}")


def _only_fit(
    onsets: Timing, columns: Sequence[TimeColumn], labels: Sequence[str], context: ReaderContext
) -> Timing:
    """Times under no known heading may be onsets, ends or durations. Just one must fit."""
    column, timebase = onsets.used[0], context.timebase
    times = onsets.onset[column.is_stage] + offset_of(onsets, context)
    steps = np.diff(times)
    if times[0] < SLACK:
        # Under a heading, 0 may not be the recording's start. It may be lights off.
        may_be_late = column.column.heading.text and onsets.origin == FROM_START
        return replace(onsets, timed=False) if may_be_late and is_regular(steps) else onsets
    epochs = [other.values[column.is_stage][0] for other in columns if other.role == "epoch"]
    if epochs and abs((epochs[0] - 1) * context.page - times[0]) < SLACK:
        return onsets  # They are where the numbered epochs begin.
    is_unplaced = onsets.origin != FROM_START and timebase.clock is None
    if len(onsets.on_grid) < len(times) or is_unplaced:
        return onsets  # Only onsets leave room for other events between the stages.
    as_ends = timebase.holds(0, times[-1])
    if is_regular(steps):
        # Both readings lie within most recordings, so one edge must meet the recording's.
        last_length, as_ends = steps[0], as_ends and abs(times[0] - steps[0]) < SLACK
        may_be_ends = as_ends or timebase.ends_at(times[-1])
    else:
        # A last row may only mark the end.
        last_length = 0 if labels[-1] in (*labels[-2:-1], "?", "") else context.page
        may_be_ends = abs(timebase.duration - times[-1]) <= timebase.tolerance
    if onsets.origin != FROM_START and onsets.origin.clock > times[0] + SLACK and not may_be_ends:
        return onsets  # Programs write times of day at the start of a stage.
    fitting = {"onsets": onsets} if timebase.holds(times[0], times[-1] + last_length) else {}
    if as_ends:
        fitting["ends"] = from_ends(onsets, context)
    if column.form == "number" and scale_of_durations(column, context):
        fitting["durations"] = from_durations(column, context)
    if len(fitting) == 1:
        name, timing = fitting.popitem()
        note = f"the times in {column.name} fit the recording only as {name}"
        return replace(timing, notes=(note,))
    verdict = f"as {' and as '.join(fitting)}" if fitting else "neither as onsets nor as ends"
    raise UserError(
        f"The times in {column.name} fit the recording {verdict}. Head the column `onset`, "
        f"`end` or `duration`. For onsets, --time-column {column.column.place + 1} also does."
    )


def _without_onsets(
    columns: Sequence[TimeColumn], labels: Sequence[str], context: ReaderContext
) -> Timing | None:
    by_role = {column.role: column for column in reversed(columns)}
    epochs, durations, ends = (by_role.get(role) for role in ("epoch", "duration", "end"))
    if epochs is not None and not epochs.is_counter:
        return with_lengths(from_onsets(epochs, context), columns, context)
    if ends is not None:
        return _from_headed_ends(from_onsets(ends, context), durations, context)
    # An index that counts from 0 says less than a column beside it that does not.
    counters = [column for column in columns if column.role is None and column.is_counter]
    counter = epochs or max(counters, key=lambda column: column.staged[0], default=None)
    durations = durations or next((c for c in columns if _could_last(c, labels, context)), None)
    if durations is None or (epochs and len(durations.staged) < len(labels)):
        return from_onsets(counter, context) if counter else None
    timing, adds_up = from_durations(durations, context), scale_of_durations(durations, context)
    if counter and _is_one_page(durations):
        page = float(np.diff(timing.onset[counter.is_stage])[0])
        timing = from_onsets(counter, replace(context, page=page) if 1 < page <= 60 else context)
        return replace(timing, used=(counter, durations))
    if not adds_up and durations.form == "number" and durations.looks_like_time:
        as_ends = from_ends(from_onsets(durations, context), context)
        if context.timebase.ends_at(as_ends.last):
            return as_ends  # Visbrain heads the ends of bouts `Duration`.
    # Beside epochs, durations that do not fill the night are those of something else.
    return from_onsets(epochs, context) if epochs and not adds_up else timing


def _from_headed_ends(ends: Timing, durations: TimeColumn | None, context: ReaderContext) -> Timing:
    if durations is None:
        return from_ends(ends, context)
    durations.check(required=True)
    how, lengths = next(iter(as_durations(ends, durations, context).items()))
    onset = ends.onset + (context.page if ends.counts_epochs else 0) - lengths
    description = f"ends from {ends.used[0].name}, {how} from {durations.name}"
    return Timing(onset, description, (*ends.used, durations), ends.origin, lengths)


def _is_one_page(durations: TimeColumn) -> bool:
    """Whether all rows last equally long. The recording's end may cut the last one short."""
    return bool((durations.staged[:-1] == durations.staged.max()).all())


def _could_last(column: TimeColumn, labels: Sequence[str], context: ReaderContext) -> bool:
    """Whether its values fill the night, as one page or as bouts, between which stages change."""
    if column.role not in ("duration", None) or column.is_counter:
        return False
    if not scale_of_durations(column, context) or column.staged.min() <= 0:
        return False
    return _is_one_page(column) or sum(a != b for a, b in pairwise(labels)) > len(labels) / 2
