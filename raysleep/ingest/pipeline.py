"""Recordings and hypnograms to a store. `ingest_recordings` shows the steps in order."""

import os
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from raysleep.data.manifest import Manifest, Preprocessing
from raysleep.errors import UserError, unknown
from raysleep.ingest import sleep_edf
from raysleep.ingest.arguments import channel_names, given_preprocessing, hypnogram_options
from raysleep.ingest.channels import default_channels, find_channel, first_name
from raysleep.ingest.discovery import Discovery, Sources, discover
from raysleep.ingest.pairs import read_pairs, write_draft
from raysleep.ingest.result import IngestResult, IngestWarning, NightResult
from raysleep.ingest.signals import naming, open_recording
from raysleep.ingest.simulated import are_simulated
from raysleep.ingest.spec import RecordingSpec
from raysleep.ingest.store_update import StoreUpdate, existing_manifest, lock_store
from raysleep.ingest.workers import IngestSettings, NightJob, refusal, run_jobs
from raysleep.io.locations import Location
from raysleep.plurals import counted
from raysleep.process_state import preserved_process_state
from raysleep.progress import ProgressDisplay

PathLike = str | os.PathLike[str]


@preserved_process_state()
def ingest_recordings(
    sources: "Sources | None" = None,
    out: PathLike | Location | None = None,
    *,
    channels: str | Sequence[str] | None = None,
    band: tuple[float, float] | None = None,
    filter: str | None = None,
    trim_wake: float | None = None,
    scheme: str | Mapping[int | str, str] | None = None,
    hypnogram: PathLike | None = None,
    pairs: PathLike | None = None,
    epoch_seconds: float | None = None,
    mixed_epochs: str | None = None,
    stage_column: str | int | None = None,
    time_column: str | int | None = None,
    allow_mismatch: bool = False,
    replace: bool = False,
    dry_run: bool = False,
    workers: int | None = None,
) -> IngestResult:
    """Turn recordings and hypnograms into a store of 30-second epochs at 100 Hz.

    A second call adds only what is new. A recording that cannot be read with certainty is refused
    with its cause, and the others are kept; an `IngestWarning` then says so.

    Args:
        sources: A file, a folder or an `mne.io.Raw`, or a list of them. A Raw's annotations give
            its stages. A dict from subjects to their recordings names the subjects. Otherwise file
            and folder names do, and a Raw without a file counts as a subject of its own.
        out: A new folder or URI, or a store to add to. A dry run needs none.
        channels: Names in any spelling, such as `["C4-M1"]`. `"C4-M1|EEG"` is whichever of the
            two a recording has. Default: the store's, else the cohort's, else the only EEG.
        band: Filter to these Hz, as `(low, high)`.
        filter: A paper's band: `fpt` is 0.3–35 Hz, and `neuronet` 1–50 Hz.
        trim_wake: Keep this many minutes before and after sleep.
        scheme: What codes and unusual names mean: a name such as `rk`, or a dict such as
            `{0: "W", "Drowsy": "N1", 9: "?", "Bell": "ignore"}`.
        hypnogram: One recording's hypnogram, or a folder of them.
        pairs: A table of `recording`, `subject` and `hypnogram`, in place of `sources`.
        epoch_seconds: The seconds that each row of a hypnogram without times stands for.
        mixed_epochs: For scoring in shorter pages: `majority` gives an epoch the stage that fills
            most of it, and `unscored` leaves it unscored. Default: refuse such a hypnogram.
        stage_column: The heading of a table's stages, or its number from 1.
        time_column: The same for its onsets. `none` reads the stages as a plain list.
        allow_mismatch: Accept a hypnogram that is far longer or shorter than its signal.
        replace: Replace stored nights that would now be stored otherwise.
        dry_run: Read and check everything, and write nothing.
        workers: Recordings at once, in threads. Default: a running Ray cluster, else up to 8.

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
        scheme, epoch_seconds, allow_mismatch, mixed_epochs, stage_column, time_column
    )
    if out is None and not dry_run:
        raise UserError("Give --out, a new folder or a store to add to; or --dry-run.")
    if workers is not None and workers < 1:
        raise UserError(f"--workers is {workers}. Give 1 or more.")
    store = None if out is None else Location.of(out)
    found = _find_recordings(sources, hypnogram, pairs)
    simulated = are_simulated(found.specs)
    with lock_store(store, dry_run):
        manifest = existing_manifest(store, wanted, preprocessing, simulated)
        wanted = wanted or (manifest.channels if manifest else _usual_channels(found.specs))
        if manifest is None:
            names = tuple(map(first_name, wanted))
            manifest = Manifest(
                channels=names, preprocessing=preprocessing or Preprocessing(), simulated=simulated
            )
        draft = None if dry_run else _draft_pairs(found.specs, store)
        settings = IngestSettings(store, wanted, manifest.preprocessing, options, replace, dry_run)
        with StoreUpdate(None if dry_run else store, manifest) as update:
            nights = _ingest_all(found.specs, settings, update, draft, workers)
    result = IngestResult(
        store.uri if store else "",
        update.manifest,
        tuple(sorted(nights, key=lambda night: night.recording)),
        tuple(sorted({spec.grouping for spec in found.specs})),
        tuple(found.unused_hypnograms),
        draft,
        dry_run,
    )
    _tell_the_caller(result)
    return result


def fetch_cohort(
    cohort: str,
    out: PathLike,
    *,
    people: int = len(sleep_edf.SUBJECTS),
    channels: str | Sequence[str] | None = None,
    band: tuple[float, float] | None = None,
    filter: str | None = None,
    trim_wake: float = 30,
    keep_wake: bool = False,
    cache: PathLike = "~/mne_data",
    mirror: str | None = None,
) -> IngestResult:
    """Download a public cohort, and prepare it as the papers do.

    Args:
        cohort: `sleep-edf`, the cassette study of Sleep-EDF Expanded (Kemp et al., PhysioNet,
            under the ODC-By 1.0 licence). It has 78 subjects and takes 7 GB.
        out: A new folder or URI, or a store to add to.
        people: The first so many subjects. 20 is Sleep-EDF-20.
        channels: Default: Fpz-Cz.
        band: As for `ingest_recordings`.
        filter: As for `ingest_recordings`.
        trim_wake: Keep this many minutes before and after sleep.
        keep_wake: Keep the whole recordings, with their hours of daytime wake.
        cache: Where the downloads are kept.
        mirror: A URL to download from in place of PhysioNet's.

    Returns:
        What `ingest_recordings` returns.

    Example:
        >>> store = fetch_cohort("sleep-edf", "sleep-edf-20", people=20)  # doctest: +SKIP
    """
    if cohort != "sleep-edf":
        raise unknown("cohort", cohort, ["sleep-edf"])
    if not 1 <= people <= len(sleep_edf.SUBJECTS):
        raise UserError(f"--people is {people}. Give 1 to {len(sleep_edf.SUBJECTS)}.")
    minutes = None if keep_wake else trim_wake
    given_preprocessing(band, filter, minutes)  # A mistake should not wait for the download.
    with preserved_process_state():
        files = sleep_edf.download(sleep_edf.SUBJECTS[:people], Path(cache).expanduser(), mirror)
    return ingest_recordings(
        files, out, channels=channels or ["Fpz-Cz"], band=band, filter=filter, trim_wake=minutes
    )


def _find_recordings(
    sources: "Sources | None", hypnogram: PathLike | None, pairs: PathLike | None
) -> Discovery:
    if pairs is not None and hypnogram is None:
        return Discovery(read_pairs(Path(pairs).expanduser()), [])
    if sources is None or pairs is not None:
        raise UserError("Name recordings or their folder; or give --pairs, without --hypnogram.")
    return discover(sources, None if hypnogram is None else Path(hypnogram).expanduser())


def _usual_channels(specs: Sequence[RecordingSpec]) -> tuple[str, ...]:
    """From the first recording that can be opened: its cohort's usual channel, or its only EEG."""
    errors = []
    for spec in specs:
        try:
            with naming(spec.label):
                offered = open_recording(spec.signal).channels
        except UserError as error:
            errors.append(str(error))
            continue
        usual = spec.cohort.channel if spec.cohort else None
        # Whoever prepared an `.npz` has already chosen its channels.
        if usual and len(offered) > 1 and not spec.file_name.lower().endswith(".npz"):
            with suppress(UserError):
                find_channel(usual, offered)
                return (usual,)
        with naming(spec.label):
            return tuple(default_channels(offered))
    raise UserError("\n".join(errors))


def _draft_pairs(specs: Sequence[RecordingSpec], store: Location | None) -> Path | None:
    """Where subjects are in doubt, write a table to correct: beside the store, or here."""
    if store is None or not any(spec.doubt and isinstance(spec.signal, Path) for spec in specs):
        return None
    folder = Path(store.path).parent if store.is_local else Path.cwd()
    with suppress(OSError):
        return write_draft(specs, folder / f"{store.name}-pairs.csv")
    return None


def _ingest_all(
    specs: Sequence[RecordingSpec],
    settings: IngestSettings,
    update: StoreUpdate,
    draft: Path | None,
    workers: int | None,
) -> list[NightResult]:
    nights, jobs = [], []
    names = Counter(spec.recording for spec in specs)
    for spec, stored in zip(specs, update.stored_for(specs), strict=True):
        job = NightJob(spec, settings, stored)
        if obstacle := _obstacle(spec, names[spec.recording], draft):
            nights.append(refusal(spec, obstacle))
        elif unchanged := job.unchanged():
            nights.append(unchanged)
        else:
            jobs.append(job)
    with ProgressDisplay() as progress:
        progress.phase(f"Reading {counted(len(specs), 'recording')}")
        for night in run_jobs(jobs, workers):
            update.admit(night)
            nights.append(night)
            progress.advance(len(nights), len(specs), f"{len(nights)}/{len(specs)}")
    return nights


def _obstacle(spec: RecordingSpec, namesakes: int, draft: Path | None) -> str | None:
    if spec.doubt:
        fix = "Name the subjects with --pairs."
        if not isinstance(spec.signal, Path):
            fix = "Give the sources as a dict from subjects to their recordings."
        elif draft:
            fix = f"Check the subjects in the draft {draft}, and give it as --pairs."
        return f"{spec.label}: Its subject is in doubt: {spec.doubt}. {fix}"
    if spec.problem is None and namesakes > 1:
        return f"{spec.label}: Another file is also the night '{spec.recording}'. Give only one."
    return spec.problem


def _tell_the_caller(result: IngestResult) -> None:
    """A script may never look at its result, so what must not be missed is raised or warned of."""
    reasons = list(result.refused.values())
    count = f"{len(reasons)} of {len(result.nights)} recordings were left out."
    if not result.kept and not result.dry_run:
        raise UserError("\n".join([*reasons, *result.notes, count]))
    lines = [count, *reasons[:10]] if reasons else []
    lines += [f"{night.recording}: {text}." for night in result.kept for text in night.suspicions]
    if result.unused_hypnograms:
        lines.append(result.notes[-1])
    if lines and not result.dry_run:
        warnings.warn("\n".join(lines), IngestWarning, stacklevel=4)
