from typing import Annotated

from typer import Argument

from raysleep.cli import flags
from raysleep.cli.terminal import say


def command(
    search: Annotated[
        str | None, Argument(help="A search's name, or its folder. Default: the newest.")
    ] = None,
    workspace: flags.Workspace = None,
) -> None:
    """Write a search's report as one HTML file, and print its verdict. It may still be running."""
    from raysleep.analysis.report import write_report
    from raysleep.analysis.search import load_search
    from raysleep.analysis.verdict import verdict

    loaded = load_search(search, workspace)
    write_report(loaded.folder)
    for sentence in verdict(loaded):
        say(sentence)
    say(f"\n{loaded.folder.location / 'report.html'}")
