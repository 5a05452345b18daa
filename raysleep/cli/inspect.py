from typing import Annotated

from typer import Argument, Option

from raysleep.errors import UserError


def command(
    store: Annotated[
        str, Argument(help="Show this store, a folder or URI that `ingest` or `simulate` wrote.")
    ],
    file: Annotated[
        str | None,
        Argument(help="With --report, write to this file. Default: one in the current folder."),
    ] = None,
    everyone: Annotated[
        bool, Option("--all", help="List every subject and draw every night, however many.")
    ] = False,
    verify: Annotated[
        bool, Option("--verify", help="Check every file's content, not only the first GiB.")
    ] = False,
    report: Annotated[
        bool,
        Option(
            "--report",
            help="Write an HTML file with each night's spectrogram under its hypnogram, "
            "suspect nights first.",
        ),
    ] = False,
) -> None:
    """Show a store's subjects, nights, hours and stages, and its default split."""
    from raysleep.cli.output.inspect import show_store, show_suspects
    from raysleep.data.store import VERIFIED_BYTES, Store
    from raysleep.io.locations import Location

    if file is not None and not report:
        raise UserError(f"Give one store. To write a report to {file}, add --report.")
    if file is not None and store.endswith(".html"):  # As in `inspect --report FILE STORE`.
        store, file = file, store
    opened = Store.open(store)
    opened.verify(float("inf") if verify else VERIFIED_BYTES)
    show_store(opened, everyone)
    if report:
        from raysleep.ingest.report import write_report

        target = Location.of(file or f"{opened.location.name}-report.html")
        show_suspects(write_report(opened, target, everyone), target)
