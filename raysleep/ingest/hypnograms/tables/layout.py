"""The parts of a table: its title, its header, and its columns."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from raysleep.errors import UserError, unknown
from raysleep.ingest.hypnograms.labels import Kind, U, Vocabulary, code_of, plain, stage_named
from raysleep.ingest.hypnograms.tables.headings import Heading, has_unknown_words, read_heading
from raysleep.ingest.hypnograms.tables.times import Time, parse_time
from raysleep.ingest.rows import Row

HEADER_ROWS = 200
MAX_COLUMNS = 100
TIME_ROLES = ("onset", "end", "duration", "epoch")


@dataclass(frozen=True, eq=False)
class Column:
    place: int
    heading: Heading
    cells: list[str]
    lines: list[int]

    @property
    def role(self) -> str | None:
        return self.heading.role

    @property
    def name(self) -> str:
        """For text that is stored. An unknown heading may be a title, with a patient's name."""
        is_known = self.role not in (None, "irrelevant")
        return repr(self.heading.text[:40]) if is_known else f"column {self.place + 1}"

    @property
    def full_name(self) -> str:
        heading = f" ({self.heading.text[:40]!r})" if self.heading.text else ""
        return f"column {self.place + 1}{heading}"

    @cached_property
    def counts(self) -> Counter[str]:
        return Counter(filter(None, self.cells))

    @cached_property
    def times(self) -> list[Time | None]:
        return [parse_time(cell) for cell in self.cells]


@dataclass(frozen=True)
class Table:
    title: list[Row]
    """The rows above the data but the header, and comments."""
    columns: list[Column]
    """Those that hold anything."""
    has_header: bool

    def column(self, wanted: str, flag: str) -> Column:
        """The column that the user names by its heading, or by its number from 1."""
        for column in self.columns:
            if column.heading.text and plain(column.heading.text) == plain(wanted):
                return column
        for column in self.columns:
            if wanted.strip() == str(column.place + 1):
                return column
        known = [column.heading.text or str(column.place + 1) for column in self.columns]
        raise unknown(f"column for {flag}", wanted, known)


def split_table(rows: Sequence[Row], vocabulary: Vocabulary) -> Table:
    """Find where the data begins, by the rows' content, and the header above it if there is one."""
    data = [row for row in rows if not row.is_comment and not _is_decoration(row)]
    if not data:
        raise UserError("It is empty.")
    header = _known_header(data, vocabulary)
    if header is not None:
        body = [row for row in data if row.line > header.line and row.cells != header.cells]
    else:
        body = data[_first_data_row(data, vocabulary) :]
        header = _row_above(rows, body)
    if len(body) == 1 and len(body[0].cells) > 3 and header is None:
        body = [Row(body[0].line, [cell]) for cell in body[0].cells]
    first = body[0].line if body else float("inf")
    title = [
        row
        for row in rows
        if row is not header and (row.line < first or row.is_comment or _is_decoration(row))
    ]
    return Table(title, _columns(header, body), header is not None)


def _is_decoration(row: Row) -> bool:
    """A rule under a header, or one of Visbrain's lines such as `*Duration_sec`."""
    text = "".join(row.cells)
    return re.fullmatch(r"[-=_*:]{3,}|\*[A-Za-z]{4}.*", text) is not None


def _width(row: Row) -> int:
    return sum(map(bool, row.cells))


def _known_header(rows: Sequence[Row], vocabulary: Vocabulary) -> Row | None:
    """The row that has the most headings of stages and times."""
    usual = Counter(map(_width, rows[len(rows) // 2 :])).most_common(1)[0][0]
    best, most, has_data = None, 0, False
    for row in rows[:HEADER_ROWS]:
        cells = [cell for cell in row.cells[:MAX_COLUMNS] if cell]
        known = _known_headings(cells, vocabulary)
        if known == 1 and len(cells) + (not row.cells[0]) < usual:
            known = 0
        # Below stages, a row that is no better than the header is a footer or a label.
        if known > max(most, 1) or (known >= max(most, 1) and not has_data):
            best, most, has_data = row, known, False
        else:
            has_data |= any(stage_named(cell) not in (None, U) for cell in cells)
            has_data |= len(cells) == 1 and code_of(cells[0]) is not None
    return best


def _known_headings(cells: Sequence[str], vocabulary: Vocabulary) -> int:
    """How many are headings of stages and times. None are, in a row that holds data."""
    if any(vocabulary.kind(cell) == Kind.STAGE for cell in cells) and len(cells) < 5:
        return 0
    if any(parse_time(cell) for cell in cells if code_of(cell) != 0):
        return 0
    # `Stage 5` is a label, and `stage_2` beside other headings is a second scorer.
    if len(cells) == 1 and (re.search(r"[\d:?]|^\[", cells[0]) or has_unknown_words(cells[0])):
        return 0
    roles = [read_heading(cell).role for cell in cells if len(cell) > 1]  # `S` may be supine.
    return sum(role in ("stage", "event", "automatic", *TIME_ROLES) for role in roles)


def _first_data_row(rows: Sequence[Row], vocabulary: Vocabulary) -> int:
    """The first row that is shaped like the last ones."""
    sample = rows[len(rows) // 2 :][:HEADER_ROWS]
    width = min(max(len(row.cells) for row in sample), MAX_COLUMNS)
    numeric = [
        place
        for place in range(width)
        if sum(parse_time(row[place]) is not None for row in sample) > 0.9 * len(sample)
    ]
    coded = [n for n in numeric if len({row[n] for row in sample}) <= 12]
    seen = Counter(cell for row in rows for cell in row.cells[:width] if cell)

    def is_label(cell: str) -> bool:
        is_known = vocabulary.kind(cell) not in (Kind.UNKNOWN, Kind.IRRELEVANT)
        return bool(cell) and (is_known or seen[cell] > 1 or len(cell) < 3)

    usual = Counter(map(_width, sample)).most_common(1)[0][0]
    for place, row in enumerate(rows):
        if place == 0 and _numbers_its_columns(row, rows[1:], vocabulary):
            continue
        if any(cell.endswith(":") for cell in row.cells):
            continue
        # A column of codes may have a few names in it.
        has_numbers = all(parse_time(row[n]) or (n in coded and is_label(row[n])) for n in numeric)
        if not has_numbers or (usual == 1 and _width(row) > 1 and len(rows) > 1):
            continue
        if any(map(is_label, row.cells)) or (0 < len(numeric) < _width(row) == usual):
            return place
    return len(rows)


def _numbers_its_columns(row: Row, others: Sequence[Row], vocabulary: Vocabulary) -> bool:
    """pandas heads columns that have no names with 0, 1, 2."""
    cells = row.cells[1:] if row.cells and not row.cells[0] else row.cells
    if not others or cells != [str(number) for number in range(len(cells))]:
        return False
    if len(cells) < len(row.cells):
        return True
    return any(
        all(vocabulary.kind(other[place]) != Kind.CODE for other in others)
        and any(vocabulary.kind(other[place]) == Kind.STAGE for other in others)
        for place in range(len(cells))
    )


def _row_above(rows: Sequence[Row], body: Sequence[Row]) -> Row | None:
    """A header in unknown words, or in a comment as NumPy and MNE write it."""
    above = [row for row in rows if body and row.line < body[0].line and not _is_decoration(row)]
    if not above:
        return None
    row, width = above[-1], len(body[0].cells)
    if row.is_comment and len(row.cells) == 1 < width:
        row = Row(row.line, row.cells[0].split())
        if len(row.cells) > width or all(read_heading(cell).role is None for cell in row.cells):
            return None
    if row.cells == ["0"]:
        return row
    has_values = any(parse_time(cell) for cell in row.cells if code_of(cell) is None)
    has_keys = any(cell.endswith(":") or ": " in cell for cell in row.cells)
    fits = width > 1 and (len(row.cells) >= width or _has_row_names(row, body))
    return row if fits and not has_values and not has_keys else None


def _has_row_names(header: Row, body: Sequence[Row]) -> bool:
    """R writes no heading for its first column."""
    is_short = all(len(row.cells) == len(header.cells) + 1 and row.cells[-1] for row in body)
    return is_short and [row[0] for row in body] == [str(n + 1) for n in range(len(body))]


def _columns(header: Row | None, body: Sequence[Row]) -> list[Column]:
    names = list(header.cells) if header else []
    if header and body and _has_row_names(header, body):
        names.insert(0, "")
    width = max([len(names), *(len(row.cells) for row in body)]) if body else 0
    if any(any(row.cells[MAX_COLUMNS:]) for row in body):
        raise UserError(f"It has more than {MAX_COLUMNS} columns. Give each epoch a row.")
    lines, columns = [row.line for row in body], []
    for place in range(min(width, MAX_COLUMNS)):
        text = names[place] if place < len(names) and code_of(names[place]) is None else ""
        heading = read_heading(text)
        cells = [row[place] for row in body]
        if any(cells) or heading.role == "stage":
            columns.append(Column(place, heading, cells, lines))
    return columns
