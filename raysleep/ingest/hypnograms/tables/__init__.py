"""Hypnograms in rows: a stage a row, or with times; with or without a header and a title."""

import dataclasses
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from raysleep.errors import UserError
from raysleep.ingest.hypnograms.labels import IGNORED, Kind
from raysleep.ingest.hypnograms.scoring import (
    Content,
    Event,
    NoStageColumn,
    ReaderContext,
    Scoring,
    from_list,
)
from raysleep.ingest.hypnograms.tables.choice import TimingChooser
from raysleep.ingest.hypnograms.tables.layout import Column, Table, split_table
from raysleep.ingest.hypnograms.tables.stage_column import choose_stage_column
from raysleep.ingest.hypnograms.tables.time_columns import (
    TimeColumn,
    find_time_columns,
    is_date_or_half,
)
from raysleep.ingest.hypnograms.tables.timing import Timing
from raysleep.ingest.hypnograms.tables.title import Title, read_title, start_by_title
from raysleep.ingest.hypnograms.tables.units import Units
from raysleep.ingest.rows import Row
from raysleep.stages import EPOCH_SECONDS


def read_table(rows: Sequence[Row], context: ReaderContext, page: float | None = None) -> Scoring:
    """Read a table as a scoring.

    Args:
        rows: From `read_rows`.
        context: The user's options, and the recording to test each reading against.
        page: The seconds that a row without times stands for, if the format says.
    """
    options = context.options
    table = split_table(rows, context.vocabulary)
    if not table.columns:
        error = NoStageColumn if table.has_header else UserError
        raise error("It has no column of stages, or no stages below its header.")
    title = read_title(table.title)
    page = options.epoch_seconds or page or title.page or EPOCH_SECONDS
    if options.stage_column:
        stages = table.column(options.stage_column, "--stage-column")
    else:
        stages = choose_stage_column(table, context.vocabulary)
    if not stages.counts:
        raise UserError("It has a header, and no stages below it.")
    is_remlogic = any(label.upper().startswith("SLEEP-") for label in stages.counts)
    if is_remlogic and any("hh:mm:ss" in column.heading.text for column in table.columns):
        title = dataclasses.replace(title, of_day=True)  # Even with its title removed.
    others = [column for column in table.columns if column.place != stages.place]
    is_stage = _stage_rows(stages, others, context)
    columns = find_time_columns(others, is_stage)
    timing = None
    if (options.time_column or "").lower() != "none":
        labels = [stages.cells[row] for row in np.flatnonzero(is_stage)]
        units = Units(context.timebase, page)
        chooser = TimingChooser(columns, labels, units, title, options.allow_mismatch)
        timing = chooser.timing(_wanted_times(table, columns, options.time_column))
    if timing is None:
        scoring = _as_list(table, title, stages, page, context)
    else:
        scoring = _with_times(table, stages, timing, context)
    if not options.time_column:
        scoring = start_by_title(scoring, _with_repeated_start(title, columns), context.timebase)
    unused = _unused_columns(others, timing, is_stage)
    return _filled_down(dataclasses.replace(scoring, unused=(*title.unused, *unused)))


def _stage_rows(stages: Column, others: Sequence[Column], context: ReaderContext) -> np.ndarray:
    """The rows that stand for stages. The columns of time are judged by these alone."""
    kinds = {label: context.vocabulary.kind(label) for label in set(stages.cells)}
    kind = np.array([kinds[label] for label in stages.cells])
    known = np.isin(kind, [Kind.STAGE, Kind.UNSCORED, Kind.CODE])
    has_onsets = any(column.role == "onset" for column in others)
    if known.any() and has_onsets:
        return known
    # Without onsets each row moves the next one, so only a known event may be skipped.
    rows = kind != Kind.IRRELEVANT
    timed = np.array([any(c.times[row] for c in others) for row in range(len(kind))])
    if timed.any():
        rows &= known | timed
    return rows if rows.any() else ~rows


def _wanted_times(
    table: Table, columns: Sequence[TimeColumn], wanted: str | None
) -> TimeColumn | None:
    if not wanted:
        return None
    named = table.column(wanted, "--time-column")
    for column in columns:
        if column.column.place == named.place:
            return column
    raise UserError(f"--time-column is {named.full_name}, which holds neither numbers nor times.")


def _as_list(
    table: Table, title: Title, stages: Column, page: float, context: ReaderContext
) -> Scoring:
    labels = [cell for cell in stages.cells if context.vocabulary.named(cell) != IGNORED]
    skipped = [earlier + 1 for earlier, later in pairwise(stages.lines) if later > earlier + 1]
    if title.doubtful_line is not None and not table.has_header:
        skipped.insert(0, title.doubtful_line)
    doubt = f"Line {skipped[0]}, and any like it," if skipped else ""
    name = f"stages from {stages.name}" if len(table.columns) > 1 else "a list"
    return dataclasses.replace(from_list(labels, name, seconds=page), doubt=doubt)


def _with_times(table: Table, stages: Column, timing: Timing, context: ReaderContext) -> Scoring:
    durations = np.full(len(timing.onset), np.nan) if timing.duration is None else timing.duration
    is_stage = timing.used[0].is_stage
    events = [
        Event(float(onset), None if np.isnan(length) else float(length), label)
        for onset, length, label, keep in zip(
            timing.onset, durations, stages.cells, is_stage, strict=True
        )
        if not np.isnan(onset) and (keep or not length < 0)
    ]
    has_other_events = any(
        column.role == "event" and column is not stages and len(column.counts) > 1
        for column in table.columns
    )
    is_declared = stages.role == "stage" or context.options.stage_column or not table.has_header
    kinds = {context.vocabulary.kind(label) for label in stages.counts}
    are_names = is_stage.all() and Kind.STAGE in kinds and len(stages.counts) > 2
    content: Content = "stages" if (is_declared and not has_other_events) or are_names else "events"
    if not timing.timed and timing.duration is not None and not has_other_events:
        content = "epochs"
        events = [e for e in events if context.vocabulary.kind(e.label) != Kind.IRRELEVANT]
    description = f"stages from {stages.name}, {timing.description}"
    return Scoring(events, description, content, timing.origin, timing.timed, notes=timing.notes)


def _with_repeated_start(title: Title, columns: Sequence[TimeColumn]) -> Title:
    """A column that repeats one start time on every row is as good as a line in the title."""
    for column in columns:
        if not title.starts and column.role == "onset" and column.is_clock and column.is_constant:
            return dataclasses.replace(title, starts={"start": next(filter(None, column.times))})
    return title


def _filled_down(scoring: Scoring) -> Scoring:
    """A sheet may have a row for each epoch, and name the stage only where it changes."""
    events = scoring.events
    named = [event.label for event in events if event.label]
    steps = np.diff([event.onset for event in events])
    if not 2 < len(named) <= len(events) / 2 or np.ptp(steps) > 0.1 or not events[0].label:
        return scoring
    if any(earlier == later for earlier, later in pairwise(named)):
        return scoring
    filled, label = [], ""
    for event in events:
        label = event.label or label
        filled.append(dataclasses.replace(event, label=label))
    note = "its stages are named at changes only, so a blank continues the stage above it"
    return dataclasses.replace(scoring, events=filled, notes=(*scoring.notes, note))


def _unused_columns(
    others: Sequence[Column], timing: Timing | None, is_stage: np.ndarray
) -> list[str]:
    """The columns that were not used, but for those that are known to be irrelevant."""
    used = {column.column.place for column in timing.used} if timing else set()
    return [
        column.full_name
        for column in others
        if column.place not in used
        and column.role not in ("irrelevant", "automatic", "epoch")
        and not is_date_or_half(column, is_stage)
    ]
