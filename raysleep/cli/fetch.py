from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from raysleep.cli.terminal import say
from raysleep.errors import unknown


def command(
    cohort: Annotated[str, Argument(help="sleep-edf: the cassette study, 78 people and 7 GB.")],
    out: Annotated[str, Option(metavar="STORE", help="A new folder or URI, or a store to add to.")],
    people: Annotated[
        int, Option(min=1, max=78, help="The first so many; 20 is Sleep-EDF-20.")
    ] = 78,
    channel: Annotated[list[str] | None, Option(help="Repeatable. Default: Fpz-Cz.")] = None,
    cache: Annotated[Path, Option(help="Where the downloads are kept.")] = Path("~/mne_data"),
    mirror: Annotated[
        str | None, Option(metavar="URL", help="Download from here, not PhysioNet.")
    ] = None,
) -> None:
    """Download a public cohort, and prepare it as the papers do."""
    if cohort != "sleep-edf":
        raise unknown("cohort", cohort, ["sleep-edf"])
    from raysleep.cli.intake import ingest_and_show
    from raysleep.data.manifest import Preprocessing
    from raysleep.ingest.discovery import discover
    from raysleep.ingest.sleep_edf import PEOPLE, download

    say("Sleep-EDF Expanded (Kemp et al., PhysioNet) is under the ODC-By 1.0 licence: cite it.")
    items, _ = discover(download(PEOPLE[:people], cache.expanduser(), mirror))
    ingest_and_show(items, out, channel or ["Fpz-Cz"], Preprocessing(trim_wake=30))
