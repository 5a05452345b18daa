import warnings
from typing import Any

import typer

import raysleep
from raysleep.cli.flags import Flag, flags_of
from raysleep.cli.terminal import fail, warn
from raysleep.errors import LeftOutWarning, StagingWarning


@flags_of(
    "predict",
    "model",
    "recording",
    recording=Flag(repeats=True),
    out=Flag("FILE.csv", is_required=True),
    channel=Flag("NAME", repeats=True),
    plot=Flag("FILE.png"),
    annotations=Flag("FILE.edf"),
    embeddings=Flag("FILE.parquet"),
    artefacts=Flag("FILE.csv"),
    statistics=Flag("FILE.csv"),
)
def command(**arguments: Any) -> None:
    if len(arguments["recording"]) == 1:
        arguments["recording"] = arguments["recording"][0]
    with warnings.catch_warnings(record=True, action="always", category=StagingWarning) as caught:
        table = raysleep.predict(**arguments)
    for warning in caught:
        if issubclass(warning.category, StagingWarning):  # No library's.
            show = fail if warning.category is LeftOutWarning else warn
            show(str(warning.message))
    if refused := sum(warning.category is LeftOutWarning for warning in caught):
        fail(f"{refused} of {refused + table['recording'].n_unique()} recordings were left out.")
        raise typer.Exit(2)
