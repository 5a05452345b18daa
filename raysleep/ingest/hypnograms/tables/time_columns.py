"""Which of a table's columns hold time, judged by their values as well as their headings."""

import dataclasses
from collections import Counter
from collections.abc import Sequence

import numpy as np

from raysleep.errors import UserError
from raysleep.ingest.hypnograms.grids import among
from raysleep.ingest.hypnograms.scoring import DAY, HOUR
from raysleep.ingest.hypnograms.tables.clocks import numbers_as_dates
from raysleep.ingest.hypnograms.tables.layout import TIME_ROLES, Column
from raysleep.ingest.hypnograms.tables.times import Time, may_be_thousands, parse_time
from raysleep.ingest.hypnograms.tables.title import Title
from raysleep.stages import ALL_STAGES

MISSING = ("", "n/a", "na", "nan", "nat", "null", "none", "-", ".", "...")
KIN = {
    "number": ("number",),
    "span": ("span", "clock"),
    "clock": ("clock", "short", "date"),  # Some programs write midnight as a bare date.
    "short": ("short", "date"),
}
"""The forms that the cells of a column of each form may have."""


class TimeColumn:
    """A column that holds a number or a time beside most stages.

    Attributes:
        times: The cells, but those in another form than the column's.
        values: The same as numbers, without their zones. NaN where a cell is no time.
        staged: The values beside stages.
    """

    def __init__(self, column: Column, is_stage: np.ndarray, form: str) -> None:
        self.column, self.is_stage, self.name = column, is_stage, column.name
        self.role, self.unit, self.sense = column.role, column.heading.unit, column.heading.sense
        self.times = [time if _belongs(time, form) else None for time in column.times]
        if form == "number" and (dates := numbers_as_dates(self.times, is_stage)):
            self.times, form = dates, "clock"
        self.form, self.is_clock = form, form in ("clock", "short")
        if self.role == "epoch" and form != "number":
            self.role = "onset"
        self.values = np.array([t.value - (t.zone or 0) if t else np.nan for t in self.times])
        self.staged = self.values[is_stage & ~np.isnan(self.values)]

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

    def keeps_step(self, other: "TimeColumn") -> bool:
        """Whether it measures the same time in some unit, but for a pause or midnight."""
        ours, theirs = np.diff(self.values[self.is_stage]), np.diff(other.values[self.is_stage])
        ratios = ours[theirs != 0] / theirs[theirs != 0]
        # Only midnight may turn either of them back. A week has 20,000 epochs.
        if not len(ratios) or (ratios <= 0).sum() > 1 + len(ratios) // 2000:
            return False
        usual = np.median(ratios)
        return bool(usual > 0 and np.mean(np.isclose(ratios, usual, 0.02, 0)) >= 0.75)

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
    def looks_like_time(self) -> bool:
        steps = np.diff(self.staged)
        if self.form != "number":
            # Times of day may be in any order. Durations, written in the same way, repeat.
            is_varied = len(set(self.staged)) > 0.4 * len(self.staged)
            is_brief = self.staged.max() < 3 * HOUR and (steps < 0).sum() > 0.2 * len(steps)
            return not self.is_constant and is_varied and not is_brief
        falls = (steps <= 0).sum()
        if len(steps) > 9 and len(set(self.staged)) == len(self.staged):
            is_sorted_by_stage = self.role == "onset" and falls <= len(ALL_STAGES) + 1
            if is_sorted_by_stage or falls == len(steps):
                return True
        # Times since midnight fall once, and a row may be out of place.
        return falls <= (len(steps) + 3) // 10 and bool(len(steps) or self.role)

    def check(self, required: bool) -> None:
        """Raise a UserError for a stage whose time cannot be read, or can be read in two ways."""
        cells, lines = self.column.cells, self.column.lines
        rows = np.flatnonzero(self.is_stage)
        for row in rows[np.isnan(self.values[rows])]:
            if required or cells[row].lower() not in MISSING:
                wanted = "a time such as 23:10:30" if self.is_clock else "a number"
                raise UserError(f"Line {lines[row]} has {cells[row]!r:.40} where {wanted} belongs.")
        # Only beside whole numbers, and no other decimals, may 1,020 be a whole number too.
        marked = [row for row in rows if cells[row] and not cells[row].isdigit()]
        has_whole = any(cells[row].isdigit() for row in rows)
        if marked and has_whole and all(may_be_thousands(cells[row]) for row in marked):
            raise UserError(
                f"Line {lines[marked[0]]} has {cells[marked[0]]}, which may or may not mean "
                "thousands. Write it without separators."
            )


def find_time_columns(
    columns: Sequence[Column], is_stage: np.ndarray, title: Title
) -> list[TimeColumn]:
    """The columns of numbers and times, with the roles that their headings or the title give."""
    found = []
    for column in columns:
        form = _form(column, is_stage)
        if form not in (None, "date"):
            found.append(TimeColumn(column, is_stage, form))
    clocks = [column for column in found if column.is_clock and column.role in ("onset", None)]
    if title.of_day and clocks:
        clocks[0].role, clocks[0].sense = "onset", clocks[0].sense or "clock"
    rising = [c for c in found if c.role in ("duration", None) and c.looks_like_time]
    if title.ends and rising:
        rising[-1].role = "end"
    return found


def join_times(columns: Sequence[Column], is_stage: np.ndarray) -> list[Column]:
    """Let a date before a column of times, or an AM after it, become part of that column."""
    joined = list(columns[:1])
    for column in columns[1:]:
        before, forms = joined[-1], (_form(joined[-1], is_stage), _form(column, is_stage))
        is_half = column.counts and all(cell.lower() in ("am", "pm") for cell in column.counts)
        if forms[0] in ("clock", "short") and is_half:
            joined[-1] = _merged(before, column, before)
        elif forms[0] == "date" and forms[1] in ("clock", "short"):
            joined[-1] = _merged(before, column, column)
        else:
            joined.append(column)
    return joined


def _merged(left: Column, right: Column, times: Column) -> Column:
    merged = [f"{one} {other}".strip() for one, other in zip(left.cells, right.cells, strict=True)]
    cells = [
        both if own and parse_time(both) else own
        for both, own in zip(merged, times.cells, strict=True)
    ]
    return dataclasses.replace(times, cells=cells)


def _belongs(time: Time | None, form: str) -> bool:
    if time is None:
        return False
    return time.form in KIN[form] or (form == "span" and time == Time(0, "number"))


def _form(column: Column, is_stage: np.ndarray) -> str | None:
    rows = [row for row in np.flatnonzero(is_stage) if column.cells[row].lower() not in MISSING]
    forms = Counter(time.form for row in rows if (time := column.times[row]))
    if not rows or forms.total() < 0.6 * len(rows):
        # Under a heading of time, the first cell that is none will be refused by its line.
        return "number" if rows and column.role in TIME_ROLES else None
    form = forms.most_common(1)[0][0]
    if forms["span"] and form == "clock":
        return "span"  # Python writes `23:59:30`, and then `1 day, 0:00:00`.
    # 01.03.24 is a date if it hardly ever changes.
    dotted = all(cell.count(".") == 2 and ":" not in cell for cell in column.counts)
    is_steady = len(column.counts) <= 2 and len(rows) > 2 * len(column.counts)
    if dotted and form == "clock" and (column.role == "date" or is_steady):
        return "date"
    return "clock" if form == "short" and forms["clock"] else form
