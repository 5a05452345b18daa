"""Hypnograms in rows: a stage a row, or with times; with or without a header and a title."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress, pairwise

import numpy as np

from raysleep.errors import UserError
from raysleep.ingest.hypnograms.labels import IGNORED, Kind, Vocabulary, is_pause
from raysleep.ingest.hypnograms.scoring import (
    AGREEMENT,
    Content,
    Event,
    NoStageColumn,
    ReaderContext,
    Scoring,
    from_list,
)
from raysleep.ingest.hypnograms.tables.choice import beside_later_epochs, choose_timing
from raysleep.ingest.hypnograms.tables.layout import Column, Table, split_table
from raysleep.ingest.hypnograms.tables.stage_column import choose_stage_column
from raysleep.ingest.hypnograms.tables.time_columns import TimeColumn, find_time_columns, join_times
from raysleep.ingest.hypnograms.tables.timing import Timing, from_onsets, with_lengths
from raysleep.ingest.hypnograms.tables.title import Title, read_title, start_by_title
from raysleep.ingest.rows import Row

UNREPORTED = ("irrelevant", "automatic", "epoch", "date")
"""The roles of columns that are known to add nothing."""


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
    context = replace(context, page=options.epoch_seconds or page or title.page or context.page)
    if options.stage_column:
        stages = table.column(options.stage_column, "--stage-column")
    else:
        stages = choose_stage_column(table, context.vocabulary)
    if not stages.counts:
        raise UserError("It has a header, and no stages below it.")
    is_remlogic = any(label.upper().startswith("SLEEP-") for label in stages.counts)
    if is_remlogic and any("hh:mm:ss" in column.heading.text for column in table.columns):
        title.of_day = True  # Even with its title removed.

    others = [column for column in table.columns if column is not stages]
    is_stage = _stage_rows(stages, others, context.vocabulary)
    others = join_times(others, is_stage)
    columns = find_time_columns(others, is_stage, title)
    if options.time_column:
        timing = _wanted_timing(table, columns, options.time_column, context)
    else:
        timing = choose_timing(columns, list(compress(stages.cells, is_stage)), context)
        if timing and not (title.starts or title.delay):
            timing = beside_later_epochs(timing, columns, context)
    if timing is None:
        scoring = _as_list(table, title, stages, context)
    else:
        scoring = _with_times(table, stages, _check_first_epoch(timing, context), context)
        scoring = replace(scoring, pauses=_pauses(others, columns, timing))
    if not options.time_column:
        # A column that repeats one start time on every row is as good as a line in the title.
        repeated = [c for c in columns if c.role == "onset" and c.is_clock and c.is_constant]
        if repeated and not title.starts:
            title.starts["start"] = next(filter(None, repeated[0].times))
        scoring = start_by_title(scoring, title, context)

    used = [column.column for column in timing.used] if timing else []
    unused = [c.full_name for c in others if c not in used and c.role not in UNREPORTED]
    return _filled_down(replace(scoring, unused=(*title.unused, *unused)))


def _stage_rows(stages: Column, others: Sequence[Column], vocabulary: Vocabulary) -> np.ndarray:
    """The rows that stand for stages. The columns of time are judged by these alone."""
    kinds = {label: vocabulary.kind(label) for label in set(stages.cells)}
    kind = np.array([kinds[label] for label in stages.cells])
    known = np.isin(kind, [Kind.STAGE, Kind.UNSCORED, Kind.CODE])
    if known.any() and any(c.role == "onset" and not c.heading.is_bare_unit for c in others):
        return known
    # Without onsets each row moves the next one, so only a known event may be skipped.
    rows = kind != Kind.IRRELEVANT
    timed = np.array([any(c.times[row] for c in others) for row in range(len(kind))])
    if timed.any():
        rows &= known | timed
    return rows if rows.any() else ~rows


def _wanted_timing(
    table: Table, columns: Sequence[TimeColumn], wanted: str, context: ReaderContext
) -> Timing | None:
    if wanted.lower() == "none":
        return None
    named = table.column(wanted, "--time-column")
    for column in columns:
        if column.column.place == named.place:
            return with_lengths(from_onsets(column, context), columns, context)
    raise UserError(f"--time-column is {named.full_name}, which holds neither numbers nor times.")


def _check_first_epoch(timing: Timing, context: ReaderContext) -> Timing:
    """Epoch numbers that begin above 1 are taken to count from 1, unless 0 fits better."""
    column, fits = timing.used[0], context.timebase.ends_at
    first = np.nanmin(column.values)
    if not timing.counts_epochs or first <= 1 or not timing.description.startswith("onsets"):
        return timing
    is_short = timing.duration is not None and not fits(timing.last)
    if is_short and fits(timing.last + context.page) and not context.options.allow_mismatch:
        raise UserError(
            f"Its epochs in {column.name} begin at {first:g}, and may count from 0 or from 1. "
            "Give onsets in seconds, or add --allow-mismatch if they count from 1."
        )
    note = f"its epochs begin at {first:g}, and were taken to count from 1"
    return replace(timing, notes=(*timing.notes, note))


def _as_list(table: Table, title: Title, stages: Column, context: ReaderContext) -> Scoring:
    labels = [cell for cell in stages.cells if context.vocabulary.named(cell) != IGNORED]
    skipped = [earlier + 1 for earlier, later in pairwise(stages.lines) if later > earlier + 1]
    if title.doubtful_line is not None and not table.has_header:
        skipped.insert(0, title.doubtful_line)
    doubt = f"Line {skipped[0]}, and any like it," if skipped else ""
    name = f"stages from {stages.name}" if len(table.columns) > 1 else "a list"
    return replace(from_list(labels, name, seconds=context.page), doubt=doubt)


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


def _pauses(others: Sequence[Column], columns: Sequence[TimeColumn], timing: Timing) -> list[float]:
    """When a comment names a pause, or the clock jumps while the epochs count on."""
    remarks = [column.cells for column in others if column.role in ("irrelevant", "event", None)]
    pauses = [onset for cells in remarks for onset in compress(timing.onset, map(is_pause, cells))]
    for column in columns:
        if column.role == "epoch" and column.is_counter and column.keeps_step(timing.used[0]):
            onsets = timing.onset[column.is_stage]
            steps = np.diff(onsets)
            pauses += list(onsets[:-1][steps > np.median(steps) + AGREEMENT] + np.median(steps))
    return pauses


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
        filled.append(replace(event, label=label))
    note = "its stages are named at changes only, so a blank continues the stage above it"
    return replace(scoring, events=filled, notes=(*scoring.notes, note))
