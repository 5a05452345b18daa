"""What every command prints with. Markup is off, so that users' text stays text."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table

console = Console(markup=False, highlight=False, emoji=False)
errors = Console(markup=False, highlight=False, emoji=False, stderr=True)


def say(text: str = "", style: str | None = None) -> None:
    """Print a line unwrapped, so that paths and commands can be copied."""
    console.print(text, style=style, soft_wrap=True)


def warn(text: str) -> None:
    say(f"Note: {text}", "yellow")


def fail(text: str) -> None:
    errors.print(f"Error: {text}", style="red", soft_wrap=True)


def show_table(header: Sequence[str], rows: Iterable[Sequence[object]], title: str = "") -> None:
    """Print a table. A log file has no width, so there no cell is folded."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name in header:
        table.add_column(name, overflow="fold")
    for row in rows:
        table.add_row(*map(str, row))
    if title:
        say(f"\n{title}", "bold")
    wide = Console(markup=False, highlight=False, emoji=False, width=240)
    (console if console.is_terminal else wide).print(table)
