"""Hypnograms in rows: a stage a row, or with times; with or without a header and a title."""

import dataclasses
import re
from collections.abc import Sequence
from itertools import accumulate, pairwise

from raysleep.errors import UserError
from raysleep.ingest.hypnograms.labels import code_of, is_stage, stage_named
from raysleep.ingest.hypnograms.scoring import Event, Scoring, from_list, stage_events
from raysleep.ingest.rows import Row, heading
from raysleep.stages import EPOCH_SECONDS

COLUMNS = {
    "stage": r"stagehum|(sleep|schlaf)?(stages?|staging|stadium|state)(name|code|label)?"
    r"|hypno(gram)?|score",
    "event": r"event(type|name)?|trialtype|description|annotations?|label|value",
    "onset": r"(onset|start|begin|clock|elapsed)(time)?|time(stamp)?|datetime|zeit|uhrzeit"
    r"|s(ec(ond)?s?)?",
    "duration": r"duration|length|dauer",
    "end": r"(end|stop)(time)?",
    "epoch": r"epoche?(number|no|nr|index|id)?",
}
UNITS = {"ms": 1e-3, "msec": 1e-3, "min": 60, "mins": 60, "minutes": 60, "h": 3600, "hours": 3600}
SUFFIX = r"(?:in)?(ms|msec|s|sec|secs|seconds|min|mins|minutes|h|hours|hhmmss)?"
CLOCK = re.compile(
    r"(?:[\d./-]{6,10}[ T]+)?(\d{1,2})[:.](\d\d)[:.](\d\d(?:[.,]\d+)?)\s*(?:([ap])\.?m\.?)?",
    re.I | re.ASCII,
)
HEADER_ROWS = 200
Layout = dict[str, tuple[int, float]]
"""For each kind of column, its place and its unit in seconds."""


def read_table(rows: Sequence[Row], seconds: float | None = None) -> Scoring:
    """`seconds` is the length of a row that gives no time."""
    if not rows:
        raise UserError("It is empty.")
    headed = [(place, _layout(row)) for place, row in enumerate(rows[:HEADER_ROWS])]
    headed = [(place, found) for place, found in headed if found.keys() & {"stage", "event"}]
    if headed:
        place, layout = max(headed, key=lambda pair: (len(pair[1]), pair[0]))
        body = [row for row in rows[place + 1 :] if row.cells != rows[place].cells]
    elif any("stageai" in map(heading, row.cells) for row in rows[:1]):
        raise AutomaticStages("It has only stage_ai, a machine's stages.")
    else:
        body, layout = _headless(rows)
    body = _stage_rows(body, layout)
    column = _label_column(body, layout)
    labels, length = [row[column] for row in body], seconds or EPOCH_SECONDS
    if not any(labels):
        raise UserError("It has a header, and no stages below it.")
    if "onset" in layout:
        return _timed(body, layout, labels)
    if "duration" in layout:
        lengths = [_number(row, *layout["duration"]) for row in body]
        onsets = [0.0, *accumulate(lengths)]
        return Scoring(
            [Event(*event) for event in zip(onsets, lengths, labels, strict=False)], timed=False
        )
    if "epoch" in layout:
        numbers = [_number(row, layout["epoch"][0], 1) for row in body]
        base = min(1, *numbers)
        events = [
            Event((n - base) * length, length, label)
            for n, label in zip(numbers, labels, strict=True)
        ]
        return Scoring(events, timed=False)
    lines = [
        row.line for row in ([] if headed else [row for row in rows if row.line < body[0].line])
    ]
    lines += [a.line + 1 for a, b in pairwise(body) if b.line > a.line + 1]
    doubt = f"Line {lines[0]}, and any like it," if lines else ""
    return dataclasses.replace(from_list(labels, seconds=length), doubt=doubt)


class AutomaticStages(UserError):
    """The table holds no person's scoring."""


def _layout(row: Row) -> Layout:
    found: dict[str, list[tuple[int, float]]] = {}
    for place, cell in enumerate(row.cells):
        for kind, pattern in COLUMNS.items():
            if match := re.fullmatch(f"(?:{pattern}){SUFFIX}", heading(cell)):
                found.setdefault(kind, []).append((place, UNITS.get(match.groups()[-1], 1)))
                break
    if len(found.get("stage", ())) > 1:
        names = " and ".join(row[place] for place, _ in found["stage"])
        raise UserError(f"Line {row.line} names several columns of stages, {names}. Keep one.")
    return {kind: places[0] for kind, places in found.items()}


def _headless(rows: Sequence[Row]) -> tuple[list[Row], Layout]:
    """The rows below any title, and the columns as their content shows them."""

    def is_data(row: Row) -> bool:
        return any(map(is_stage, row.cells)) and all(
            is_stage(cell) or CLOCK.fullmatch(cell) or not re.search(r"[^\W\d]{2}", cell)
            for cell in row.cells
        )

    body = list(
        rows[
            next(
                (n for n, row in enumerate(rows) if is_data(row) or len("".join(row.cells)) < 3),
                len(rows),
            ) :
        ]
    )
    if not body:
        raise UserError("It has no column of stages. Head one `stage`.")
    if len(body) == 1 and len(body[0].cells) > 3:
        body = [Row(body[0].line, [cell]) for cell in body[0].cells]
    width = max(len(row.cells) for row in body)
    named = [n for n in range(width) if any(stage_named(row[n]) is not None for row in body)]
    stage = named[0] if len(named) == 1 else width - 1
    others = [n for n in range(width) if n != stage]
    layout: Layout = {"stage": (stage, 1)}
    if len(named) > 1 or len(others) > 2:
        raise UserError(
            f"It has {width} columns and no header. Head them `stage`, `onset`, `duration`."
        )
    if others:
        first = [row[others[0]] for row in body]
        counted = [code_of(cell) for cell in first]
        counts = all(a is not None and b == a + 1 for a, b in pairwise(counted))
        if len(others) == 1 or counts:
            layout["epoch" if counts else "onset"] = (others[0], 1)
        else:
            following = all(row[others[1]] == after[others[0]] for row, after in pairwise(body[:5]))
            layout |= {
                "onset": (others[0], 1),
                "end" if following and len(body) > 2 else "duration": (others[1], 1),
            }
        if counts and len(others) == 2 and CLOCK.fullmatch(body[0][others[1]]):
            layout["onset"] = (others[1], 1)
    return body, layout


def _label_column(body: Sequence[Row], layout: Layout) -> int:
    """RemLogic repeats the stage beside every other event, so its events are the ones to read."""
    if "event" in layout and "stage" in layout:
        column = layout["event"][0]
        return (
            column
            if all(row[column].upper().startswith("SLEEP-") for row in body)
            else layout["stage"][0]
        )
    return layout.get("stage", layout.get("event", (0, 1)))[0]


def _stage_rows(body: list[Row], layout: Layout) -> list[Row]:
    """A column of events holds arousals and the like too."""
    if "event" not in layout or "onset" not in layout:
        return body
    column = layout["event"][0]
    if "stage" in layout:
        return [row for row in body if row[column].upper().startswith("SLEEP-")] or body
    kept = {
        event.onset
        for event in stage_events(Event(n, 30, row[column]) for n, row in enumerate(body))
    }
    return [row for n, row in enumerate(body) if n in kept]


def _timed(body: Sequence[Row], layout: Layout, labels: Sequence[str]) -> Scoring:
    by_clock = CLOCK.fullmatch(body[0][layout["onset"][0]]) is not None
    read = _clock if by_clock else _number
    onsets = [read(row, *layout["onset"]) for row in body]
    if by_clock:  # Each step is taken forwards, so that times may pass midnight.
        steps = [(b - a) % 86400 for a, b in pairwise(onsets)]
        for row, step in zip(body[1:], steps, strict=True):
            if step > 43200:
                raise UserError(
                    f"Line {row.line} is earlier than the one above. Use a 24-hour clock, in order."
                )
        onsets = list(accumulate(steps, initial=onsets[0]))
    durations: list[float | None] = [None] * len(body)
    if "duration" in layout:
        column = layout["duration"]
        durations = [
            None if row[column[0]].lower() in ("", "n/a") else _span(row, *column) for row in body
        ]
    elif "end" in layout:
        durations = [
            (read(row, *layout["end"]) - t) % 86400 for row, t in zip(body, onsets, strict=True)
        ]
    zero = onsets[0] if by_clock else 0
    events = [
        Event(t - zero, d or None, label)
        for t, d, label in zip(onsets, durations, labels, strict=True)
    ]
    return Scoring(events, zero if by_clock else None, needs_clock=by_clock)


def _span(row: Row, column: int, unit: float) -> float:
    return (_clock if CLOCK.fullmatch(row[column]) else _number)(row, column, unit)


def _number(row: Row, column: int, unit: float) -> float:
    text = row[column].removesuffix("s").strip()
    if (
        re.fullmatch(r"[1-9]\d{0,2}(?:[,. '’\u00a0\u202f]\d{3})", text)
        and not text.endswith((".000", ",000"))
        and not re.fullmatch(r"\d+\.\d+", text)
    ):
        raise UserError(
            f"Line {row.line} has {text}, which may or may not mean thousands. "
            "Write it without separators."
        )
    if not re.fullmatch(r"[-+]?(\d{1,12}([.,]\d*)?|[.,]\d+)([eE][-+]?0?\d)?", text, re.ASCII):
        raise UserError(f"Line {row.line} has {text!r:.40} where a number belongs.")
    return float(text.replace(",", ".")) * unit


def _clock(row: Row, column: int, unit: float) -> float:
    match = CLOCK.fullmatch(row[column])
    if not match:
        raise UserError(
            f"Line {row.line} has {row[column]!r:.40} where a time such as 23:10:30 belongs."
        )
    hour = int(match[1]) % 12 + 12 * (match[4].lower() == "p") if match[4] else int(match[1])
    return hour * 3600 + int(match[2]) * 60 + float(match[3].replace(",", "."))
