"""JSON: a list of stages, YASA's hypnogram, or a table in any of pandas's orientations."""

import dataclasses
import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from raysleep.errors import UserError
from raysleep.ingest.hypnograms.labels import code_of, quoted, stage_named
from raysleep.ingest.hypnograms.scoring import NoStages, ReaderContext, Scoring
from raysleep.ingest.hypnograms.tables import read_table
from raysleep.ingest.hypnograms.tables.headings import read_heading
from raysleep.ingest.hypnograms.tables.times import parse_time
from raysleep.ingest.rows import MAX_BYTES, Row
from raysleep.io.text import read_text
from raysleep.stages import stage_name

Columns = tuple[list[str], list[list[Any]]]
"""A header, and the rows below it."""


def is_json(text: str) -> bool:
    """A title in brackets, such as `[Hypnogram]`, is not JSON."""
    start = text.lstrip()[:200]
    return start.startswith(("[", "{")) and not re.match(r"\[[A-Za-z][^\]\[\",\n]*\]", start)


def read_json(text: str, context: ReaderContext) -> Scoring:
    """Turn the document into a table, with its single values as the title, and read that."""
    document = _parse(text)
    facts: dict[str, Any] = {}
    unused: list[str] = []
    header, body = _table(document, facts, unused)
    if not body:
        raise NoStages("It is JSON without a list of stages.")
    rows = [
        Row(line, [f"{key}: {_fact(key, value)}"], is_comment=True)
        for line, (key, value) in enumerate(facts.items(), -len(facts))
    ]
    if any(header):
        rows.append(Row(0, header))
    rows += [Row(line, list(map(_cell, cells))) for line, cells in enumerate(body, 1)]
    scoring = read_table(rows, context)
    skipped = [f"the keys {quoted(unused)}"] if unused else []
    return dataclasses.replace(
        scoring, description=f"JSON, {scoring.description}", unused=(*scoring.unused, *skipped)
    )


def _table(value: Any, facts: dict[str, Any], unused: list[str]) -> Columns:
    if isinstance(value, list):
        if value and all(isinstance(item, dict) for item in value):
            keys = list(dict.fromkeys(key for item in value for key in item))
            keys = [key for key in keys if not any(_is_nested(item.get(key)) for item in value)]
            return keys, [[item.get(key) for key in keys] for item in value]
        if value and all(isinstance(item, list) for item in value):
            return [], value
        return ["stage"], [[item] for item in value]
    if not isinstance(value, dict):
        return [], []
    if isinstance(value.get("data"), list) and isinstance(value.get("index"), list):
        header = value.get("columns", ["stage"])
        cells = [row if isinstance(row, list) else [row] for row in value["data"]]
        return _indexed(value["index"], list(map(str, header)), cells)
    if value and all(parse_time(key) for key in value):
        header, cells = _table(list(value.values()), facts, unused)
        return _indexed(list(value), header, cells)
    return _from_members(value, facts, unused)


def _from_members(value: Mapping[str, Any], facts: dict[str, Any], unused: list[str]) -> Columns:
    """An object whose members are columns, or one table, and single values."""
    facts |= {key: item for key, item in value.items() if not _is_nested(item) and item is not None}
    nested = {key: item for key, item in value.items() if _is_nested(item) and item}
    for key, item in list(nested.items()):
        is_flat = isinstance(item, dict) and not any(map(_is_nested, item.values()))
        if is_flat and not all(map(parse_time, item)):
            facts |= {inner: fact for inner, fact in nested.pop(key).items() if fact is not None}
    if not nested:
        return [], []
    stage_like = [key for key in nested if read_heading(key).role in ("stage", "event")]
    main = max(stage_like or nested, key=lambda key: len(nested[key]))
    chosen = nested[main]
    items = chosen.values() if isinstance(chosen, dict) else chosen
    if any(map(_is_nested, items)):
        rivals = [key for key in nested if key != main and len(nested[key]) >= len(chosen) / 2]
        if rivals and not stage_like:
            raise UserError(f"It is JSON with several tables, {quoted([main, *rivals])}. Keep one.")
        unused += [key for key in nested if key != main]
        return _table(chosen, facts, unused)
    columns = {
        key: item
        for key, item in nested.items()
        if type(item) is type(chosen) and len(item) == len(chosen)
    }
    unused += [key for key in nested if key not in columns]
    keeps_headings = len(columns) > 1 or read_heading(main).role == "automatic"
    header = list(columns) if keeps_headings else ["stage"]
    if isinstance(chosen, dict):
        cells = [[column.get(key) for column in columns.values()] for key in chosen]
        return _indexed(list(chosen), header, cells)
    return header, [list(row) for row in zip(*columns.values(), strict=True)]


def _indexed(index: Sequence[Any], header: list[str], cells: list[list[Any]]) -> Columns:
    if len(index) != len(cells):
        raise UserError("It is JSON whose index and data differ in length.")
    return ["", *header], [[key, *row] for key, row in zip(index, cells, strict=True)]


def _is_nested(value: object) -> bool:
    return isinstance(value, list | dict)


def _fact(key: str, value: object) -> object:
    """pandas writes a frequency of one second or minute without its number."""
    return f"1{value}" if key == "freq" and str(value).isalpha() else value


def _cell(value: object) -> str:
    if _is_nested(value):
        raise UserError("It has a list or an object where a stage belongs.")
    return "" if value is None else str(value).strip()


def _parse(text: str) -> Any:
    try:
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            return [json.loads(line) for line in text.splitlines() if line.strip()]
    except (ValueError, RecursionError) as error:
        raise UserError(f"It is not valid JSON, or is nested too deep: {error}.") from None


def bids_levels(events: Path) -> str | None:
    """The scheme that a BIDS table's sidecar spells out, if it does. It may lie in a parent."""
    # A sidecar applies if the table's name has all of its entities. Nearer and fuller ones win.
    entities = set(events.stem.split("_"))
    columns: dict[str, Any] = {}
    for folder in reversed(events.parents[:4]):
        for file in sorted(folder.glob("*events.json"), key=lambda file: len(file.name)):
            if set(file.stem.split("_")) <= entities:
                sidecar = _parse(read_text(file, MAX_BYTES))
                columns |= sidecar if isinstance(sidecar, dict) else {}
    schemes = set()
    for column in columns.values():
        levels = column.get("Levels") if isinstance(column, dict) else None
        if not isinstance(levels, dict):
            continue
        stages = {code_of(key): _stage_of_level(level) for key, level in levels.items()}
        pairs = [
            f"{code}={stage_name(stage)}"
            for code, stage in stages.items()
            if code is not None and stage is not None
        ]
        if pairs:
            schemes.add(",".join(pairs))
    return schemes.pop() if len(schemes) == 1 else None


def _stage_of_level(level: Any) -> int | None:
    """A level is its description, or an object with one. A gloss may follow, as in `N3 (SWS)`."""
    text = str(level.get("Description") if isinstance(level, dict) else level)
    return stage_named(text.partition(" (")[0])
