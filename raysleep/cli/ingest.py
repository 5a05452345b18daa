from functools import partial
from typing import Any

import raysleep
from raysleep.cli.flags import Flag, flags_of


@flags_of(
    "ingest_recordings",
    "sources",
    sources=Flag(repeats=True),
    out=Flag("STORE"),
    mixed_epochs=Flag("majority|unscored"),
    stage_column=Flag("NAME"),
    time_column=Flag("NAME"),
    sheet=Flag("NAME"),
)
def command(**arguments: Any) -> None:
    from raysleep.cli.output.ingest import run_and_show

    run_and_show(partial(raysleep.ingest_recordings, **arguments))
