"""What `raysleep.reproduce` returns, and the page that it writes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl

from raysleep.display import html_summary, html_table
from raysleep.figures import DisplayFigure
from raysleep.io.locations import Location
from raysleep.pages import render_page, spreadsheet

TextTable = tuple[list[str], list[list[str]]]


@dataclass(frozen=True, repr=False)
class Reproduction:
    """One of a paper's tables, with our scores beside the paper's.

    Attributes:
        title: The paper and the table.
        table: The content of `table.csv`. Every column that starts with `paper_` is the paper's
            own figure, on its own data. Accuracy and macro-F1 run from 0 to 1.
        cells: A row per row, seed and fold, with the folder of its pretrained `encoder`.
        warnings: Why the scores should not be read at all, if the run was quick or simulated.
        differences: Each way in which this run differs from the paper's experiment.
        figures: The page's Matplotlib figures, by name.
        citation: The paper's authors, year and title.
        folder: Where `table.csv` and `table.html` are.
    """

    title: str
    table: pl.DataFrame
    cells: pl.DataFrame
    warnings: tuple[str, ...]
    differences: tuple[str, ...]
    figures: Mapping[str, DisplayFigure]
    citation: str
    folder: Location

    def __fspath__(self) -> str:
        return str(self.folder)

    def __repr__(self) -> str:
        done = len(self.table.filter(status="done"))
        mark = ", SIMULATED" if self.table["simulated"].any() else ""
        return f"<Reproduction {self.title}: {done} of {len(self.table)} rows run{mark}>"

    def _repr_html_(self) -> str:
        sentences = [*self.warnings, *self.notes, f"The page is {self.folder / 'table.html'}"]
        return html_summary(self.title, sentences, [html_table(*self.text_table())])

    @property
    def failed(self) -> list[str]:
        """The rows that could not be finished. Resuming tries them again."""
        return self.table.filter(status="failed")["row"].to_list()

    @property
    def notes(self) -> list[str]:
        """Why each row without a score has none."""
        unscored = self.table.filter(pl.col("status") != "done").select("row", "status", "note")
        return [f"{row} ({status}): {note}" for row, status, note in unscored.iter_rows()]

    def text_table(self) -> TextTable:
        """The header and rows that a terminal, a notebook and the page show."""
        lines = self.table.to_dicts()
        columns = {"Row": [_row_name(line) for line in lines]}
        for measure, label in (("accuracy", "accuracy"), ("macro_f1", "macro-F1")):
            columns[f"Our {label}, % (95% interval)"] = [_ours(line, measure) for line in lines]
            columns[f"The paper's {label}, %"] = [_theirs(line, measure) for line in lines]
        partners = set(self.table["against"].drop_nulls())
        partner = partners.pop() if len(partners) == 1 else "its partner"
        columns[f"Our macro-F1 minus that of {partner}"] = [_difference(line) for line in lines]
        return _without_empty(columns)

    def other_figures(self) -> TextTable:
        """The paper's further measures beside ours, such as those of the latent space."""
        lines = self.table.to_dicts()
        columns = {"Row": [_row_name(line) for line in lines]}
        for column in self.table.columns:
            name = column.removeprefix("paper_")
            if name != column and not name.startswith(("accuracy", "macro_f1")):
                words = name.replace("_", " ").replace("f1 ", "F1 of ")
                columns[f"Our {words}"] = [_number(line[name], ".3f") for line in lines]
                columns[f"The paper's {words}"] = [_number(line[column], "") for line in lines]
        return _without_empty(columns)

    def save(self) -> None:
        """Write `table.csv`, and `table.html`, which needs no other file."""
        (self.folder / "table.html").write(
            render_page("reproduction/table.html.jinja", result=self)
        )
        rounded = self.table.with_columns(pl.col(pl.Float64).round(6))
        (self.folder / "table.csv").write(spreadsheet(rounded, "utf-8"))


def _without_empty(columns: Mapping[str, list[str]]) -> TextTable:
    filled = {name: cells for name, cells in columns.items() if any(cells)}
    return list(filled), [list(row) for row in zip(*filled.values(), strict=True)]


def _row_name(line: Mapping[str, Any]) -> str:
    return f"{line['row']} (yours)" if line["kind"] == "own" else str(line["row"])


def _number(value: float | None, form: str) -> str:
    return "" if value is None else format(value, form)


def _ours(line: Mapping[str, Any], measure: str) -> str:
    if line["status"] != "done":
        return str(line["status"])
    low, high = line[f"{measure}_low"], line[f"{measure}_high"]
    interval = "" if low is None else f" ({100 * low:.1f} to {100 * high:.1f})"
    return f"{100 * line[measure]:.1f}{interval}"


def _theirs(line: Mapping[str, Any], measure: str) -> str:
    """With the digits that the paper prints, but for trailing zeros."""
    printed = (line[f"paper_{measure}"], line.get(f"paper_{measure}_sd"))
    return " ± ".join(f"{100 * value:g}" for value in printed if value is not None)


def _difference(line: Mapping[str, Any]) -> str:
    if line["difference"] is None:
        return ""
    low, high = line["difference_low"], line["difference_high"]
    interval = "" if low is None else f" ({100 * low:+.1f} to {100 * high:+.1f})"
    return f"{100 * line['difference']:+.1f}{interval}: {line['verdict']}"
