from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def command(
    sources: Annotated[
        list[Path] | None,
        Argument(help="Read these recordings, or all recordings in these folders."),
    ] = None,
    out: Annotated[
        str | None,
        Option(
            metavar="STORE",
            help="Write the store to this folder or URI, or add to the store that is there.",
        ),
    ] = None,
    channel: Annotated[
        list[str] | None,
        Option(
            help="Keep this channel, as in C4-M1. 'C4-M1|EEG' takes whichever a file has. "
            "Repeat it for several. "
            "Default: the cohort's, or the only EEG."
        ),
    ] = None,
    band: Annotated[
        tuple[float, float] | None,
        Option(metavar="LOW HIGH", help="Band-pass the signal between these frequencies, in Hz."),
    ] = None,
    filter_name: Annotated[
        str | None,
        Option(
            "--filter",
            help="Band-pass the signal as a paper does: fpt (0.3–35 Hz) or neuronet (1–50 Hz).",
        ),
    ] = None,
    trim_wake: Annotated[
        float | None,
        Option(
            min=0,
            metavar="MINUTES",
            help="Keep only this many minutes of wake before and after sleep.",
        ),
    ] = None,
    scheme: Annotated[
        str | None,
        Option(
            help="Read the hypnograms' codes by this scheme: "
            "aasm, yasa, dod, boas, nsrr, rk, wsc, isruc, "
            "ucddb, dreams, dreams-rk, or your own, as in 0=W,1=N1,Drowsy=N1."
        ),
    ] = None,
    hypnogram: Annotated[
        Path | None,
        Option(help="Take the stages from this file, or from the hypnograms in this folder."),
    ] = None,
    pairs: Annotated[
        Path | None,
        Option(
            help="Read the recordings, subjects and hypnograms that this CSV file lists, in "
            "place of SOURCES."
        ),
    ] = None,
    epoch_seconds: Annotated[
        float | None,
        Option(
            min=1,
            max=300,
            help="Let each stage of a hypnogram without times last this many seconds. Default: 30.",
        ),
    ] = None,
    mixed_epochs: Annotated[
        str | None,
        Option(
            metavar="majority|unscored",
            help="Give an epoch with several stages the majority's stage, or leave it unscored.",
        ),
    ] = None,
    stage_column: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="Read a hypnogram's stages from this column, by heading or by number from 1.",
        ),
    ] = None,
    time_column: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="Read a hypnogram's onsets from this column, by heading or by number from 1. "
            "Give none to ignore times.",
        ),
    ] = None,
    allow_mismatch: Annotated[
        bool,
        Option(
            "--allow-mismatch", help="Accept a hypnogram far longer or shorter than its signal."
        ),
    ] = False,
    replace: Annotated[
        bool,
        Option(
            "--replace",
            help="Replace stored nights whose files have changed, or are now read differently.",
        ),
    ] = False,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Show how each file would be read, and write nothing.")
    ] = False,
    workers: Annotated[
        int | None,
        Option(
            min=1,
            help="Read this many files at once on this machine. Default: use a Ray cluster if "
            "there is one, else up to 8.",
        ),
    ] = None,
) -> None:
    """Turn recordings and hypnograms into a store. A second run adds only what is new."""
    from raysleep.cli.output.ingest import run_and_show
    from raysleep.ingest.pipeline import ingest_recordings

    run_and_show(
        partial(
            ingest_recordings,
            sources or None,
            out,
            channels=channel,
            band=band,
            filter=filter_name,
            trim_wake=trim_wake,
            scheme=scheme,
            hypnogram=hypnogram,
            pairs=pairs,
            epoch_seconds=epoch_seconds,
            mixed_epochs=mixed_epochs,
            stage_column=stage_column,
            time_column=time_column,
            allow_mismatch=allow_mismatch,
            replace=replace,
            dry_run=dry_run,
            workers=workers,
        )
    )
