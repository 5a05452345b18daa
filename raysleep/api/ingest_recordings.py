"""`ingest_recordings`: recordings and hypnograms to a store."""

from collections.abc import Mapping, Sequence

from raysleep.errors import UserError
from raysleep.ingest.arguments import channel_names, given_preprocessing, hypnogram_options
from raysleep.ingest.discovery import Sources
from raysleep.ingest.pipeline import (
    find_recordings,
    ingest_found,
    tell_the_caller,
)
from raysleep.ingest.result import IngestResult
from raysleep.ingest.workers import IngestSettings
from raysleep.io.locations import Location, Where
from raysleep.process_state import preserved_process_state
from raysleep.progress import ProgressDisplay


@preserved_process_state()
def ingest_recordings(
    sources: "Sources | None" = None,
    out: Where | Location | None = None,
    *,
    channels: str | Sequence[str] | None = None,
    band: tuple[float, float] | None = None,
    filter: str | None = None,
    trim_wake: float | None = None,
    scheme: str | Mapping[int | str, str] | None = None,
    hypnogram: Where | None = None,
    pairs: Where | None = None,
    epoch_seconds: float | None = None,
    mixed_epochs: str | None = None,
    stage_column: str | int | None = None,
    time_column: str | int | None = None,
    sheet: str | int | None = None,
    allow_mismatch: bool = False,
    replace: bool = False,
    dry_run: bool = False,
    workers: int | None = None,
) -> IngestResult:
    """Turn recordings and hypnograms into a store of 30-second epochs at 100 Hz.

    A second call adds only what is new. A recording that cannot be read with certainty is refused
    with its cause, and the others are kept; an `IngestWarning` then says so.

    Args:
        sources: Read these recordings, or all recordings in these folders. File and folder names
            give the subjects. In Python, a source may be an `mne.io.Raw`, whose annotations give
            its stages, and which without a file is a subject of its own. A dict from subjects to
            their recordings names the subjects.
        out: Write the store to this folder or URI, or add to the store that is there. A dry run
            needs none.
        channels: Keep this channel, in any spelling, as in `C4-M1`. `C4-M1|EEG` takes whichever a
            file has. Default: the store's, else the cohort's, else the only EEG.
        band: Band-pass the signal between these two frequencies, in Hz.
        filter: Band-pass the signal as a paper does: `fpt` (0.3–35 Hz) or `neuronet` (1–50 Hz).
        trim_wake: Keep only this many minutes of wake before and after sleep.
        scheme: Read the hypnograms' codes by this scheme: aasm, yasa, dod, boas, nsrr, rk, wsc,
            isruc, ucddb, dreams, dreams-rk, or your own, as in `0=W,1=N1,Drowsy=N1`. In Python, it
            may be a dict, as in `{0: "W", 9: "?", "Bell": "ignore"}`.
        hypnogram: Take the stages from this file, or from the hypnograms in this folder.
        pairs: Read the recordings, subjects and hypnograms that this CSV file lists, in place of
            `sources`.
        epoch_seconds: Let each stage of a hypnogram without times last this many seconds. Default:
            30.
        mixed_epochs: Give an epoch with several stages the stage of its `majority`, or leave it
            `unscored`. Default: refuse such a hypnogram.
        stage_column: Read a hypnogram's stages from this column, by heading or by number from 1.
        time_column: Read a hypnogram's onsets from this column, by heading or by number from 1.
            Give `none` to ignore times.
        sheet: Read a workbook's stages from this sheet, by name or by number from 1.
        allow_mismatch: Accept a hypnogram that is far longer or shorter than its signal.
        replace: Replace stored nights whose files have changed, or are now read differently.
        dry_run: Read and check every file, and write nothing.
        workers: Read this many files at once on this machine. Default: use a Ray cluster if there
            is one, else up to 8.

    Returns:
        What was kept, dropped and refused. It can be passed on as `data=`.

    Raises:
        UserError: An argument is wrong, or every recording was refused.

    Example:
        >>> import tempfile, mne, numpy as np
        >>> volts = np.random.default_rng(0).normal(0, 20e-6, (1, 120 * 100))
        >>> raw = mne.io.RawArray(volts, mne.create_info(["C4-M1"], 100, "eeg"), verbose=False)
        >>> raw = raw.set_annotations(mne.Annotations([0, 30], [30, 90], ["W", "N2"]))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     store = ingest_recordings({"P01": raw}, folder)
        Reading 1 recording
        >>> store.table.select("subject", "W", "N2").rows()
        [('P01', 1, 3)]
    """
    wanted = channel_names(channels)
    preprocessing = given_preprocessing(band, filter, trim_wake)
    options = hypnogram_options(
        scheme, epoch_seconds, allow_mismatch, mixed_epochs, stage_column, time_column, sheet
    )
    if out is None and not dry_run:
        raise UserError("Give --out, a new folder or a store to add to; or --dry-run.")
    if workers is not None and workers < 1:
        raise UserError(f"--workers is {workers}. Give 1 or more.")
    store = None if out is None else Location.of(out)
    settings = IngestSettings(store, wanted, preprocessing, options, replace, dry_run)
    found = find_recordings(sources, hypnogram, pairs)
    with ProgressDisplay() as progress:
        result = ingest_found(found, settings, workers, progress)
    tell_the_caller(result)
    return result
