"""Which of a table's columns hold time, judged by their values as well as their headings."""

import dataclasses
from collections import Counter
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from raysleep.errors import UserError
from raysleep.ingest.hypnograms.grids import among
from raysleep.ingest.hypnograms.scoring import DAY
from raysleep.ingest.hypnograms.tables.layout import TIME_ROLES, Column
from raysleep.ingest.hypnograms.tables.times import Time, may_be_thousands, parse_time

MISSING = ("", "n/a", "na", "nan", "nat", "null", "none", "-", ".", "...")


class TimeColumn:
    """A column that holds a number or a time beside most stages."""

    def __init__(self, column: Column, is_stage: np.ndarray, form: str) -> None:
        self.column, self.is_stage, self.form = column, is_stage, form
        self.name, self.heading, self.role = column.name, column.heading, column.role
        if self.role == "epoch" and form != "number":
            self.role = "onset"

    @property
    def is_clock(self) -> bool:
        return self.form in ("clock", "short")

    @cached_property
    def times(self) -> list[Time | None]:
        """The cells, but those in another form than the column's."""
        kin = {
            "number": ("number",),
            "span": ("span", "clock", "number"),
            "clock": ("clock", "short", "date"),  # Some programs write midnight as a bare date.
            "short": ("short", "date"),
        }[self.form]
        return [
            time if time and time.form in kin and not self._is_bare(time) else None
            for time in self.column.times
        ]

    def _is_bare(self, time: Time) -> bool:
        return self.form == "span" and time.form == "number" and time.value != 0

    @cached_property
    def values(self) -> np.ndarray:
        """NaN where a cell is no time."""
        return np.array([time.value if time else np.nan for time in self.times], float)

    @cached_property
    def staged(self) -> np.ndarray:
        values = self.values[self.is_stage]
        return values[~np.isnan(values)]

    @property
    def zones(self) -> np.ndarray:
        return np.array([(time.zone or 0) if time else 0 for time in self.times])

    def seconds(self, unit: float) -> np.ndarray:
        """The values as lengths. `unit` is that of plain numbers, in seconds."""
        if self.form == "short":
            return self.values / 60
        return self.values * unit if self.form == "number" else self.values

    def ends(self, other: "TimeColumn") -> bool:
        """Whether most of its values are later ones of `other`, or one unit less."""
        if other is self or other.is_clock != self.is_clock or len(other.staged) < 2:
            return False
        ours, theirs = self.values[self.is_stage], other.values[self.is_stage]
        is_ahead = (ours - theirs) % DAY < DAY / 2 if self.is_clock else ours > theirs
        slack = np.median(np.abs(np.diff(other.staged))) / 100
        meets = among(ours, other.staged, slack) | among(ours + 1, other.staged, min(slack, 0.1))
        return bool(np.mean((meets & is_ahead & (ours != theirs))[:-1]) >= 0.5)

    @property
    def is_constant(self) -> bool:
        dates = {time.date for time in self.times if time}
        return len(self.staged) > 2 and np.ptp(self.staged) == 0 and len(dates) == 1

    @property
    def is_counter(self) -> bool:
        """Whether it numbers the stages, or all rows, one by one."""
        if self.form != "number" or len(self.staged) < 2 or self.staged[0] % 1:
            return False
        return bool((np.diff(self.staged) == 1).all() or (np.diff(self.values) == 1).all())

    @property
    def is_steady(self) -> bool:
        steps = np.diff(self.staged)
        return bool(
            len(steps) and np.mean(np.isclose(steps, np.median(steps), 0.2) & (steps > 0)) > 0.9
        )

    @property
    def looks_like_time(self) -> bool:
        steps = np.diff(self.staged)
        if self.form != "number":
            # Times of day may be in any order. Durations, written in the same way, repeat.
            is_varied = len(set(self.staged)) > 0.4 * len(self.staged)
            is_brief = self.staged.max() < 3 * 3600 and (steps < 0).sum() > 0.2 * len(steps)
            return not self.is_constant and is_varied and not is_brief
        # Times since midnight fall once, and a row may be out of place.
        falls = (steps <= 0).sum()
        return len(steps) > 0 and falls <= (len(steps) + 3) // 10 and not self.is_counter

    def check(self, required: bool) -> None:
        """Raise a UserError for a stage whose time cannot be read, or can be read in two ways."""
        cells, lines = self.column.cells, self.column.lines
        rows = np.flatnonzero(self.is_stage)
        for row in rows[np.isnan(self.values[rows])]:
            if required or cells[row].lower() not in MISSING:
                wanted = "a time such as 23:10:30" if self.is_clock else "a number"
                raise UserError(f"Line {lines[row]} has {cells[row]!r:.40} where {wanted} belongs.")
        if self.form == "number" and any(cells[row].isdigit() for row in rows):
            is_decimal = any(
                not cells[row].isdigit() and not may_be_thousands(cells[row]) and cells[row]
                for row in rows
            )
            for row in rows:
                if may_be_thousands(cells[row]) and not is_decimal:
                    raise UserError(
                        f"Line {lines[row]} has {cells[row]}, which may or may not mean thousands. "
                        "Write it without separators."
                    )


def find_time_columns(columns: Sequence[Column], is_stage: np.ndarray) -> list[TimeColumn]:
    """The columns of numbers and times. A date or an AM in a column of its own joins its time."""
    found = []
    for column in _joined(columns, is_stage):
        form = _form(column, is_stage)
        if form is None and column.role in TIME_ROLES and _has_values(column, is_stage):
            form = "number"  # Its first stage will be refused by its line.
        if form not in (None, "date"):
            found.append(TimeColumn(column, is_stage, form))
    if any(column.role == "epoch" and column.is_counter for column in found):
        # A row for each epoch settles the matter. Other numbers are measurements, unless they
        # keep step with the epochs, and so may say when the first one begins.
        found = [c for c in found if c.role or c.form != "number" or c.is_steady]
    return found


def is_date_or_half(column: Column, is_stage: np.ndarray) -> bool:
    return _form(column, is_stage) == "date" or _is_half(column) or column.role == "date"


def _has_values(column: Column, is_stage: np.ndarray) -> bool:
    return any(column.cells[row].lower() not in MISSING for row in np.flatnonzero(is_stage))


def _form(column: Column, is_stage: np.ndarray) -> str | None:
    rows = [row for row in np.flatnonzero(is_stage) if column.cells[row].lower() not in MISSING]
    forms = Counter(time.form for row in rows if (time := column.times[row]))
    if not rows or forms.total() < 0.6 * len(rows):
        return None
    form = forms.most_common(1)[0][0]
    if forms["span"] and form == "clock":
        return "span"  # Python writes `23:59:30`, and then `1 day, 0:00:00`.
    # 01.03.24 is a date if it hardly ever changes.
    dotted = all(cell.count(".") == 2 and ":" not in cell for cell in column.counts)
    is_steady = len(column.counts) <= 2 and len(rows) > 2 * len(column.counts)
    if dotted and form == "clock" and (column.role == "date" or is_steady):
        return "date"
    return "clock" if form == "short" and forms["clock"] else form


def _is_half(column: Column) -> bool:
    return bool(column.counts) and all(cell.lower() in ("am", "pm") for cell in column.counts)


def _joined(columns: Sequence[Column], is_stage: np.ndarray) -> list[Column]:
    forms = [_form(column, is_stage) for column in columns]
    joined = []
    for place, column in enumerate(columns):
        cells = column.cells
        if forms[place] in ("clock", "short"):
            if place + 1 < len(columns) and _is_half(columns[place + 1]):
                cells = _merge(cells, columns[place + 1].cells)
            if place > 0 and forms[place - 1] == "date":
                cells = _merge(columns[place - 1].cells, cells, keep=cells)
        joined.append(column if cells is column.cells else dataclasses.replace(column, cells=cells))
    return joined


def _merge(left: list[str], right: list[str], keep: list[str] | None = None) -> list[str]:
    merged = [f"{first} {second}".strip() for first, second in zip(left, right, strict=True)]
    return [
        both if own and parse_time(both) else own
        for both, own in zip(merged, keep or left, strict=True)
    ]
