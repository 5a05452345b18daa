"""Opening a hypnogram by its content: EDF+ annotations, XML, JSON, WFDB, Luna's, or a table."""

import dataclasses
import re
from itertools import pairwise
from pathlib import Path

from raysleep.errors import UserError, unknown
from raysleep.ingest.files import head_of
from raysleep.ingest.hypnograms.formats.json_files import bids_levels, is_json, read_json
from raysleep.ingest.hypnograms.formats.luna import LUNA_NAMES, read_annot
from raysleep.ingest.hypnograms.formats.wfdb_annotations import WFDB_SUFFIXES, read_wfdb
from raysleep.ingest.hypnograms.formats.xml_files import read_xml
from raysleep.ingest.hypnograms.labels import Kind, Vocabulary, plain, stage_named
from raysleep.ingest.hypnograms.scoring import NoStages, ReaderContext, Scoring
from raysleep.ingest.hypnograms.tables import read_table
from raysleep.ingest.hypnograms.tables.headings import read_heading
from raysleep.ingest.rows import MAX_BYTES, Row, text_rows
from raysleep.ingest.signals.edf import Edf, is_edf
from raysleep.io.text import read_text

DREAMS_PAGE = 5


def read_scoring(path: Path, context: ReaderContext) -> Scoring:
    """Read any hypnogram file but a workbook. One that holds no stages raises NoStages."""
    head, suffix = head_of(path), path.suffix.lower()
    if is_edf(head):
        if scoring := Edf(path).scoring():
            return scoring
        raise NoStages("It has no sleep stages among its annotations.")
    if suffix in WFDB_SUFFIXES:
        return read_wfdb(path, context)
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise UserError("It is a workbook in Excel's old format. Save it as .xlsx or CSV.")
    text = read_text(path, MAX_BYTES)
    if text.lstrip().startswith("<"):
        return read_xml(text.lstrip(), context)
    if is_json(text):
        return read_json(text, context)
    if suffix == ".annot":
        return read_annot(text, context)
    return _read_text_table(path, text, context)


def _read_text_table(path: Path, text: str, context: ReaderContext) -> Scoring:
    """A file's name, or its sidecar, may say what its labels mean."""
    scheme, page = None, None
    if dreams := re.match(r"Hypnogram(AASM|R&K)_", path.name, re.I):
        scheme, page = "dreams" if dreams[1].upper() == "AASM" else "dreams-rk", DREAMS_PAGE
    elif path.suffix.lower() == ".eannot":
        scheme = LUNA_NAMES
    elif path.name.lower().endswith("_events.tsv"):
        scheme = bids_levels(path)
        if scheme is None and "stage_hum" in text.partition("\n")[0].split():
            scheme = "boas"
    if scheme is not None:
        vocabulary = Vocabulary.of(context.options.scheme, scheme)
        context = dataclasses.replace(context, vocabulary=vocabulary)
    return dataclasses.replace(read_table(text_rows(text), context, page), scheme=scheme)


def stage_sheets(sheets: dict[str, list[Row]], context: ReaderContext) -> dict[str, float]:
    """The user's sheet, or those that may hold a person's scoring, each with its size."""
    if not sheets:
        raise UserError("It is empty.")
    if wanted := context.options.sheet:
        found = [name for n, name in enumerate(sheets, 1) if plain(wanted) in (plain(name), str(n))]
        if not found:
            raise unknown("sheet for --sheet", wanted, sheets)
        return {next((name for name in found if plain(name) == plain(wanted)), found[0]): 1}
    sizes = {name: _size(name, rows, context) for name, rows in sheets.items()}
    names = [name for name in sheets if sizes[name] and read_heading(name).role != "automatic"]
    names = names or list(sheets)
    large = [name for name in names if sizes[name] >= max(sizes[other] for other in names) / 2]
    # A second scorer's codes may lack a heading, and then only their number of rows tells.
    as_long = [name for name in names if abs(len(sheets[name]) - len(sheets[large[0]])) <= 2]
    small = [name for name in names if _has_bouts(sheets[name])]
    return {name: sizes[name] for name in (*large, *as_long, *small)}


def _has_bouts(rows: list[Row]) -> bool:
    """Whether stages recur, but never at once, so that few rows may score the whole night."""
    labels = [cell for row in rows for cell in row.cells if stage_named(cell[:30]) is not None]
    return len(set(labels)) < len(labels) and all(a != b for a, b in pairwise(labels))


def _size(name: str, rows: list[Row], context: ReaderContext) -> float:
    """How many rows have a stage. A report has codes too, so they count little unless headed."""
    headings = [name, *(cell for row in rows[:10] for cell in row.cells[:100] if len(cell) < 30)]
    code = 1 if any(read_heading(text).role == "stage" for text in headings) else 0.01
    worth = {Kind.STAGE: 1, Kind.CODE: code}
    return sum(
        max((worth.get(context.vocabulary.kind(c), 0) for c in row.cells if len(c) < 30), default=0)
        for row in rows
    )
