"""Progress of a long call: a bar in a terminal or in Jupyter, and a line per event in a log."""

import html
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Self, TextIO, TypeVar

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

LOG_SECONDS = 20
"""A log gets at most one line of progress in this time."""
REDRAW_SECONDS = 0.5

T = TypeVar("T")


def plain_console(**options: Any) -> Console:
    """A console without markup, so that users' text stays text."""
    return Console(markup=False, highlight=False, emoji=False, force_jupyter=False, **options)


class ProgressDisplay:
    """Shows the phase that a call is in, how far it has come, and notes for the user.

    Args:
        stream: Where to write. Default: standard output.

    Example:
        >>> with ProgressDisplay() as progress:
        ...     progress.phase("Reading the nights")
        ...     progress.advance(1, 2, "1/2 nights")
        Reading the nights
    """

    def __init__(self, stream: TextIO | None = None) -> None:
        self._console = plain_console(file=stream)
        self._last_line, self._last_time = "", time.monotonic()
        self._bar: _TerminalBar | _NotebookBar | None = None
        if _in_notebook():
            self._bar = _NotebookBar()
        elif self._console.is_terminal:
            self._bar = _TerminalBar(self._console)

    @property
    def has_bar(self) -> bool:
        """False in a log, where an event that the bar would show deserves a line of its own."""
        return self._bar is not None

    def phase(self, text: str) -> None:
        """Begin the next piece of work."""
        self._last_line, self._last_time = "", time.monotonic()
        if self._bar:
            self._bar.phase(text)
        else:
            self.say(text)

    def advance(self, done: float, total: float, text: str = "") -> None:
        """Move the present phase to `done` of `total`, with `text` beside the bar."""
        if self._bar:
            self._bar.advance(done, total, text)
            return
        line = f"  {done / (total or 1):4.0%}  {text}".rstrip()
        is_news = done > 0 and line != self._last_line
        if is_news and time.monotonic() - self._last_time > LOG_SECONDS:
            self._last_line, self._last_time = line, time.monotonic()
            self.say(line)

    def track(self, phase: str, items: Iterable[T], total: int, noun: str) -> Iterator[T]:
        """Begin a phase that goes through `total` items, and yield them."""
        self.phase(phase)
        for done, item in enumerate(items, start=1):
            yield item
            self.advance(done, total, f"{done}/{total} {noun}")

    def plan(self, notes: Iterable[str], rows: Mapping[str, str]) -> None:
        """Show what is about to run."""
        for note in notes:
            self.note(note)
        for label, text in rows.items():
            self.say(f"{label:<10} {text}")
        self.say()

    def note(self, text: str) -> None:
        """Tell the user something that they should know."""
        self.say(f"Note: {text}", "yellow")

    def say(self, text: str = "", style: str | None = None) -> None:
        """Print a line that stays. It is not wrapped, so that paths and commands can be copied."""
        self._console.print(text, style=style, soft_wrap=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            self._bar.close()


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


class _TerminalBar:
    def __init__(self, console: Console) -> None:
        self._progress = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(24),
            TextColumn("{task.fields[detail]}", markup=False),
            TimeElapsedColumn(),
            console=console,
            transient=True,
            refresh_per_second=1 / REDRAW_SECONDS,
            redirect_stdout=False,
            redirect_stderr=False,
        )

    def phase(self, text: str) -> None:
        for task in self._progress.task_ids:
            self._progress.remove_task(task)
        self._progress.add_task(text, total=None, detail="")
        self._progress.start()

    def advance(self, done: float, total: float, text: str) -> None:
        for task in self._progress.task_ids:
            self._progress.update(task, completed=done, total=total, detail=text)

    def close(self) -> None:
        self._progress.stop()


class _NotebookBar:
    """Plain HTML, updated in place. Rich's own bar would need ipywidgets."""

    def __init__(self) -> None:
        self._handle: Any = None
        self._phase, self._drawn = "", 0.0

    def phase(self, text: str) -> None:
        self._phase = text
        self._draw("<progress></progress>")

    def advance(self, done: float, total: float, text: str) -> None:
        if done >= total or time.monotonic() - self._drawn > REDRAW_SECONDS:
            self._draw(f'<progress value="{done}" max="{total}"></progress> {html.escape(text)}')

    def close(self) -> None:
        if self._handle is not None:
            self._handle.update({"text/plain": ""}, raw=True)

    def _draw(self, bar: str) -> None:
        from IPython.display import display

        content = {"text/html": f"{html.escape(self._phase)} {bar}", "text/plain": self._phase}
        if self._handle is None:
            self._handle = display(content, raw=True, display_id=True)
        else:
            self._handle.update(content, raw=True)
        self._drawn = time.monotonic()
