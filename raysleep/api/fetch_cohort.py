"""`fetch_cohort`: a public cohort, downloaded and ingested."""

import dataclasses
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from raysleep.errors import UserError, unknown
from raysleep.ingest import sleep_edf
from raysleep.ingest.arguments import channel_names, given_preprocessing
from raysleep.ingest.discovery import discover
from raysleep.ingest.downloads import AT_ONCE, Downloader
from raysleep.ingest.hypnograms.scoring import HypnogramOptions
from raysleep.ingest.pipeline import ingest_found, tell_the_caller
from raysleep.ingest.result import IngestResult, NightResult
from raysleep.ingest.store_update import check_store
from raysleep.ingest.workers import IngestSettings
from raysleep.io.locations import Location, Where
from raysleep.process_state import preserved_process_state
from raysleep.progress import ProgressDisplay
from raysleep.wording import counted


@preserved_process_state()
def fetch_cohort(
    cohort: str,
    out: Where,
    *,
    people: int = 78,
    channels: str | Sequence[str] | None = None,
    band: tuple[float, float] | None = None,
    filter: str | None = None,
    trim_wake: float = 30,
    keep_wake: bool = False,
    cache: Where = "~/mne_data",
    mirror: str | None = None,
    replace: bool = False,
) -> IngestResult:
    """Download a public cohort, and prepare it as the papers do.

    Each night is checked against its published checksum, and ingested as it arrives. A second call
    goes on from where the first one stopped.

    Args:
        cohort: Download this cohort. The only one is `sleep-edf`, the cassette study of Sleep-EDF
            Expanded (Kemp et al., PhysioNet, ODC-By 1.0), with 78 subjects and 7 GB.
        out: Write the store to this folder or URI, or add to the store that is there.
        people: Download only the first so many subjects. The first 20 are Sleep-EDF-20.
        channels: Keep this channel. Default: Fpz-Cz.
        band: Band-pass the signal between these two frequencies, in Hz.
        filter: Band-pass the signal as a paper does: `fpt` (0.3–35 Hz) or `neuronet` (1–50 Hz).
        trim_wake: Keep only this many minutes of wake before and after sleep.
        keep_wake: Keep all wake, including the daytime.
        cache: Keep the downloaded files in this folder.
        mirror: Download from this address, such as PhysioNet's faster
            `https://physionet-open.s3.amazonaws.com/sleep-edfx/1.0.0/sleep-cassette`.
        replace: Replace stored nights that are now read differently.

    Returns:
        What `ingest_recordings` returns. A night that did not arrive is among the refused.

    Example:
        >>> store = fetch_cohort("sleep-edf", "sleep-edf-20", people=20)  # doctest: +SKIP
    """
    if cohort != "sleep-edf":
        raise unknown("cohort", cohort, ["sleep-edf"])
    if not 1 <= people <= sleep_edf.SUBJECTS:
        raise UserError(f"--subjects is {people}. Give 1 to {sleep_edf.SUBJECTS}.")
    settings = IngestSettings(
        Location.of(out),
        channel_names(channels or "Fpz-Cz"),
        given_preprocessing(band, filter, None if keep_wake else trim_wake),
        HypnogramOptions(allow_mismatch=True),  # The checksums vouch for each pair of files.
        replace,
    )
    check_store(settings.store)  # A mistake should not wait for the download.
    nights = sleep_edf.list_nights(people, Path(cache).expanduser())
    downloader = Downloader(mirror or sleep_edf.PHYSIONET, nights)
    results: list[NightResult] = []
    with ProgressDisplay() as progress, closing(downloader.arrivals(progress)) as arrivals:
        progress.phase(f"Downloading and reading {counted(len(nights), 'night')}")
        for recordings in arrivals:
            result = ingest_found(discover(recordings), settings, workers=AT_ONCE)
            if not (results or result.kept):  # The arguments are at fault, and not these nights.
                raise UserError(next(iter(result.refused.values())))
            results += result.nights
    for file, reason in downloader.failures.items():
        results.append(NightResult(file.stem, "", str(file), "refused", reason=reason))
    results.sort(key=lambda night: night.recording)
    result = dataclasses.replace(result, nights=tuple(results))
    tell_the_caller(result)
    return result
