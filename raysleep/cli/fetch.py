from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from raysleep.cli.terminal import say


def command(
    cohort: Annotated[
        str,
        Argument(
            help="Download this cohort. The only one is sleep-edf, with 78 subjects and 7 GB."
        ),
    ],
    out: Annotated[
        str,
        Option(
            metavar="STORE",
            help="Write the store to this folder or URI, or add to the store that is there.",
        ),
    ],
    people: Annotated[
        int,
        Option(
            min=1,
            max=78,
            help="Download only the first so many subjects. The first 20 are Sleep-EDF-20.",
        ),
    ] = 78,
    channel: Annotated[
        list[str] | None, Option(help="Keep this channel. Repeat it for several. Default: Fpz-Cz.")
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
        float,
        Option(
            min=0,
            metavar="MINUTES",
            help="Keep only this many minutes of wake before and after sleep.",
        ),
    ] = 30,
    keep_wake: Annotated[
        bool, Option("--keep-wake", help="Keep all wake, including the daytime.")
    ] = False,
    cache: Annotated[Path, Option(help="Keep the downloaded files in this folder.")] = Path(
        "~/mne_data"
    ),
    mirror: Annotated[
        str | None, Option(metavar="URL", help="Download from this address instead of PhysioNet.")
    ] = None,
) -> None:
    """Download a public cohort, and prepare it as the papers do."""
    from raysleep.cli.output.ingest import run_and_show
    from raysleep.ingest.pipeline import fetch_cohort

    if cohort == "sleep-edf":
        say("Sleep-EDF Expanded (Kemp et al., PhysioNet) is under the ODC-By 1.0 licence: cite it.")
    run_and_show(
        lambda: fetch_cohort(
            cohort,
            out,
            people=people,
            channels=channel,
            band=band,
            filter=filter_name,
            trim_wake=trim_wake,
            keep_wake=keep_wake,
            cache=cache,
            mirror=mirror,
        )
    )
