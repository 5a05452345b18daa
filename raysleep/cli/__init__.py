"""The command line. Each command is a thin module that imports what it needs only when run."""

import errno
import importlib
import io
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from raysleep import __version__
from raysleep.cli.terminal import fail, say
from raysleep.errors import TrainingFailure, UserError
from raysleep.io.retries import is_disk_full
from raysleep.process_state import collect_garbage_rarely

COMMANDS = {
    "Data": ("ingest", "fetch", "simulate", "inspect"),
    "Training": ("search", "pretrain", "promote", "reproduce", "list", "cluster", "doctor"),
    "Models": ("fit", "evaluate", "predict", "score", "export"),
    "Results": ("status", "report", "ui"),
}
UNUSABLE_PLACE = (errno.EACCES, errno.EPERM, errno.EROFS, errno.ENOTDIR, errno.EEXIST)


class _Command(TyperCommand):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        """Plainly: Typer's boxes cut long names short, and show a switch as if it took a value."""
        self.rich_markup_mode = None
        super().format_help(ctx, formatter)


def _show_version(wanted: bool) -> None:
    if wanted:
        say(f"raysleep {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_show_version, is_eager=True, help="Show the version, and stop."
        ),
    ] = False,
) -> None:
    pass  # Typer takes the options that come before a command from this signature.


def application() -> typer.Typer:
    app = typer.Typer(
        help="Find the self-supervised recipe that gives the best sleep-EEG encoder.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    app.callback()(_options)
    for panel, names in COMMANDS.items():
        for name in names:
            module = importlib.import_module(f"raysleep.cli.{name}")
            app.command(name, cls=_Command, rich_help_panel=panel)(module.command)
    return app


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. A user's mistake ends in its message and exit status 2."""
    collect_garbage_rarely()
    for stream in (sys.stdout, sys.stderr):  # A code page on Windows lacks some of our signs.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    sys.path.append(str(Path.cwd()))  # Finds a user's own classes, as `python -m raysleep` does.
    try:
        application()(args=arguments, prog_name="raysleep")
    except UserError as error:
        fail(str(error))
        sys.exit(2)
    except TrainingFailure as error:
        fail(f"Training failed: {str(error).rstrip('.')}. The ray.log in its folder has more.")
        sys.exit(1)
    except Exception as error:  # SQLite and Arrow have their own classes for a full disk.
        place = getattr(error, "filename", None) or "the output or the workspace"
        if is_disk_full(error):
            fail(f"The disk is full, at {place}. Free some space.")
        elif isinstance(error, OSError) and error.errno in UNUSABLE_PLACE:
            fail(f"Cannot use {place}: {error.strerror}. Choose another place.")
        else:
            raise
        sys.exit(2)
