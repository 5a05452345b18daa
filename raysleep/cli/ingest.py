from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from raysleep.errors import UserError, unknown

FILTERS = {"fpt": (0.3, 35.0), "neuronet": (1.0, 50.0)}


def command(
    out: Annotated[str, Option(metavar="STORE", help="A new folder or URI, or a store to add to.")],
    sources: Annotated[list[Path] | None, Argument(help="Recordings, or folders of them.")] = None,
    channel: Annotated[
        list[str] | None,
        Option(
            help="As in C4-M1, in any spelling. Repeatable. Default: the cohort's, or the only EEG."
        ),
    ] = None,
    band: Annotated[
        tuple[float, float] | None, Option(metavar="LOW HIGH", help="Filter to these Hz.")
    ] = None,
    filter_name: Annotated[
        str | None,
        Option("--filter", help="A paper's band: fpt (0.3–35 Hz) or neuronet (1–50 Hz)."),
    ] = None,
    trim_wake: Annotated[
        float | None,
        Option(min=0, metavar="MINUTES", help="Keep this much before and after sleep."),
    ] = None,
    scheme: Annotated[
        str | None,
        Option(
            help="What numbered stages mean: aasm, yasa, dod, boas, nsrr, rk, isruc, ucddb, "
            "or 0=W,1=N1,…"
        ),
    ] = None,
    hypnogram: Annotated[
        Path | None,
        Option(help="One recording's hypnogram, or a folder of them."),
    ] = None,
    pairs: Annotated[
        Path | None,
        Option(help="A table of recording, subject and hypnogram, in place of SOURCES."),
    ] = None,
    epoch_seconds: Annotated[
        float | None,
        Option(min=1, max=300, help="For a hypnogram without times. Default: 30."),
    ] = None,
    allow_mismatch: Annotated[
        bool,
        Option(
            "--allow-mismatch", help="Accept a hypnogram far longer or shorter than its signal."
        ),
    ] = False,
    replace: Annotated[
        bool, Option("--replace", help="Replace nights whose files have changed.")
    ] = False,
    workers: Annotated[
        int | None,
        Option(
            min=1, help="Files at once, here. Default: a Ray cluster if there is one, else up to 8."
        ),
    ] = None,
) -> None:
    """Turn recordings and hypnograms into a store. A second run adds only what is new."""
    from raysleep.cli.intake import ingest_and_show
    from raysleep.data.manifest import Preprocessing
    from raysleep.ingest.discovery import discover
    from raysleep.ingest.hypnograms.labels import parse_scheme
    from raysleep.ingest.night import Reading
    from raysleep.ingest.pairs import read_pairs
    from raysleep.settings import validate

    if filter_name and filter_name not in FILTERS:
        raise unknown("filter", filter_name, FILTERS)
    if filter_name and band:
        raise UserError("Give --band or --filter, not both.")
    band = FILTERS[filter_name] if filter_name else band
    if band and not 0 <= band[0] < band[1] <= 50:
        raise UserError(
            f"--band is {band[0]:g} {band[1]:g}. Give a low and a high edge from 0 to 50 Hz."
        )
    if scheme:
        parse_scheme(scheme)
    if not (sources or pairs) or (pairs and hypnogram):
        raise UserError("Name recordings or their folder; or give --pairs, without --hypnogram.")
    items, strays = (read_pairs(pairs), []) if pairs else discover(sources or [], hypnogram)
    given = band or trim_wake is not None
    preprocessing = (
        validate(Preprocessing, {"band": band, "trim_wake": trim_wake}) if given else None
    )
    reading = Reading(scheme, epoch_seconds, allow_mismatch)
    ingest_and_show(items, out, channel or (), preprocessing, reading, replace, workers, strays)
