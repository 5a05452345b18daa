"""Finding the recordings in what the user names, with their subjects and hypnograms."""

import dataclasses
import hashlib
import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from raysleep.errors import UserError
from raysleep.ingest.cohorts import stem_of
from raysleep.ingest.pairing import (
    SUFFIXES,
    is_nameless,
    name_starts,
    pair_hypnograms,
    unused_hypnograms,
)
from raysleep.ingest.signals import FORMATS, RecordingLike, as_signal, is_raw, is_recording
from raysleep.ingest.spec import RecordingSpec
from raysleep.ingest.subjects import name_recordings

if TYPE_CHECKING:
    from mne.io import BaseRaw

MAX_FILES = 1_000_000
MAX_DEPTH = 12
IGNORED_FOLDERS = ("derivatives", "sourcedata", "__MACOSX")

Recordings: TypeAlias = "RecordingLike | Iterable[RecordingLike]"
Sources: TypeAlias = "Recordings | Mapping[str, Recordings]"


class Discovery(NamedTuple):
    specs: list[RecordingSpec]
    unused_hypnograms: list[Path]


def discover(sources: Sources, hypnogram: Path | None = None) -> Discovery:
    """Find the recordings in `sources`. `hypnogram` is one recording's file, or a folder."""
    named = _by_subject(sources)
    signals = [signal for _, signal in named]
    paths = [signal for signal in signals if isinstance(signal, Path)]
    if hypnogram and not hypnogram.exists():
        raise UserError(f"{hypnogram} does not exist.")
    specs, unused = _discover_files(paths, hypnogram) if paths else ([], [])
    specs += _name_raws([signal for signal in signals if not isinstance(signal, Path)])
    if not specs:
        places = f" in {', '.join(map(str, paths))}" if paths else ""
        raise UserError(f"Found no recording ({FORMATS}){places}.")
    if hypnogram and not hypnogram.is_dir():
        if len(specs) > 1:
            raise UserError(
                f"--hypnogram is one file, for {len(specs)} recordings. Give a folder, or --pairs."
            )
        (only,) = specs
        only.hypnograms, only.copies, only.neighbour = (hypnogram,), (), None
        only.paired_by_user, only.problem = True, None
        unused = []
    elif hypnogram and len(paths) < len(signals):
        raise UserError("A Raw is not paired with a folder of hypnograms. Set its annotations.")
    if isinstance(sources, Mapping):
        _give_subjects(specs, named)
    return Discovery(specs, unused)


def _by_subject(sources: Sources) -> list[tuple[str, "Path | BaseRaw"]]:
    """Each path or Raw, with the subject that the caller gave it, or an empty one."""
    groups = sources.items() if isinstance(sources, Mapping) else [("", sources)]
    named = []
    for subject, group in groups:
        is_one = isinstance(group, str | os.PathLike) or is_raw(group)
        for recording in group if isinstance(group, Iterable) and not is_one else [group]:
            signal = as_signal(recording)
            if isinstance(signal, Path):
                if not signal.exists():
                    raise UserError(f"{signal} does not exist.")
                signal = Path(os.path.abspath(signal))  # noqa: PTH100  Links keep their names.
            named.append((str(subject), signal))
    return named


def _discover_files(
    sources: Sequence[Path], hypnogram: Path | None
) -> tuple[list[RecordingSpec], list[Path]]:
    walked = [file for source in sources if source.is_dir() for file in _walk(source)]
    given = [source for source in sources if not source.is_dir()]
    found = [file for file in given if is_recording(file) or file.suffix.lower() not in SUFFIXES]
    found = list(dict.fromkeys([*found, *filter(is_recording, walked)]))
    if hypnogram and hypnogram.is_dir():
        files, beside = set(_walk(hypnogram.absolute())) - set(found), set()
    else:
        files = {*walked, *given} - set(found)
        beside = {file for folder in {file.parent for file in given} for file in _tables_in(folder)}
    recordings = [file for file in found if not _repeats_an_edf(file)]
    specs = name_recordings(recordings)
    pair_hypnograms(specs, files | beside)
    # Most files beside a recording that was named belong to recordings that were not.
    stems = {stem_of(file).lower() for file in given}
    theirs = {file for file in beside if name_starts(file) & stems}
    return specs, unused_hypnograms(specs, files | theirs)


def _tables_in(folder: Path) -> list[Path]:
    """The possible hypnograms. One without a name counts only beside a single recording."""
    files = [file for file in folder.iterdir() if file.suffix.lower() in SUFFIXES]
    tables = [file for file in files if not is_recording(file)]
    if len(files) - len(tables) > 1:
        return [file for file in tables if not is_nameless(file)]
    return tables


def _repeats_an_edf(file: Path) -> bool:
    """DCSM has each night both as `psg.edf` and as `psg.h5`."""
    return file.name == "psg.h5" and file.with_suffix(".edf").exists()


def _walk(folder: Path) -> list[Path]:
    found: list[Path] = []
    for place, folders, names in os.walk(folder):
        if len(Path(place).relative_to(folder).parts) > MAX_DEPTH or len(found) > MAX_FILES:
            raise UserError(
                f"{folder} is more than {MAX_DEPTH} folders deep, or has over {MAX_FILES:,} files."
            )
        folders[:] = sorted(n for n in folders if n[0] != "." and n not in IGNORED_FOLDERS)
        found += [Path(place, name) for name in sorted(names) if not name.startswith((".", "~$"))]
    return found


def _name_raws(raws: Sequence["BaseRaw"]) -> list[RecordingSpec]:
    """A Raw is named after its file. One without a file is a subject of its own."""
    files = [Path(raw.filenames[0]) if any(raw.filenames) else None for raw in raws]
    distinct = list(dict.fromkeys(filter(None, files)))
    named = dict(zip(distinct, name_recordings(distinct), strict=True))
    specs = []
    for raw, file in zip(raws, files, strict=True):
        if file is None:
            name = f"raw-{_content_hash(raw)}"
            specs.append(RecordingSpec(raw, name, name, grouping="each Raw's content"))
            continue
        spec = dataclasses.replace(named[file], signal=raw)
        if files.count(file) > 1:  # Pieces of one night.
            spec.recording += f"@{raw.first_time:g}s"
        specs.append(spec)
    return specs


def _content_hash(raw: "BaseRaw") -> str:
    """The same for the same signals, so that a second call finds the night already there."""
    digest = hashlib.sha256()
    for index in range(min(len(raw.ch_names), 8)):
        digest.update(np.ascontiguousarray(raw.get_data([index], verbose="error")).data)
    return digest.hexdigest()[:8]


def _give_subjects(specs: list[RecordingSpec], named: list[tuple[str, "Path | BaseRaw"]]) -> None:
    for spec in specs:
        subjects = {subject for subject, source in named if _comes_from(spec.signal, source)}
        if len(subjects) > 1 or not all(subjects):
            raise UserError(f"{spec.label} needs one subject, and has {sorted(subjects)}.")
        spec.subject, spec.grouping, spec.doubt = subjects.pop(), "the caller", None
    # Files that share a name, or Raws that share their signals, are told apart by their subjects.
    names = Counter(spec.recording for spec in specs)
    for spec in specs:
        if names[spec.recording] > 1:
            spec.recording = f"{spec.subject}/{spec.recording}"


def _comes_from(signal: "Path | BaseRaw", source: "Path | BaseRaw") -> bool:
    if isinstance(signal, Path) and isinstance(source, Path):
        return signal.is_relative_to(source)
    return signal is source
