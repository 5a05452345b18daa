"""Finding recordings in what the user names, pairing them with hypnograms, and naming people."""

import dataclasses
import fnmatch
import os
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from raysleep.errors import UserError
from raysleep.ingest.cohorts import recognise, stem_of
from raysleep.ingest.night import Item
from raysleep.ingest.pairs import participants
from raysleep.ingest.signals import is_recording

MAX_FILES = 1_000_000
MAX_DEPTH = 12
TABLES = (".txt", ".csv", ".tsv", ".xlsx", ".xml", ".json", ".edf", ".hyp")
TAIL = re.compile(
    r"(?:[-_. ]?(?:hypnogram|hypno|hyp|sleep|stages?|staging|scoring|scores?|labels?"
    r"|annot(?:ations?)?|events|nsrr|profusion|psg|eeg|raw|edf))+$"
)
NIGHT = re.compile(r"(?:^|[-_ ]+)(?:night|ses|session|visit|n|v)[-_ ]?\d+[a-z]?$", re.I)
ANONYMOUS = re.compile(r"(?:psg|eeg|raw|data|night|signals?|recording)?", re.I)
IGNORED = ("derivatives", "sourcedata", "__MACOSX")


def discover(
    sources: Sequence[Path], hypnogram: Path | None = None
) -> tuple[list[Item], list[Path]]:
    """The recordings, and the files that look like hypnograms of none."""
    for path in filter(None, [*sources, hypnogram]):
        if not path.exists():
            raise UserError(f"{path} does not exist.")
    named = [Path(os.path.abspath(source)) for source in sources]  # noqa: PTH100  Links keep their names.
    walked = [file for source in named if source.is_dir() for file in _walk(source)]
    given = [source for source in named if not source.is_dir()]
    recordings = [file for file in given if is_recording(file) or file.suffix.lower() not in TABLES]
    recordings = list(dict.fromkeys([*recordings, *filter(is_recording, walked)]))
    if not recordings:
        kinds = "EDF, BDF, FIF, BrainVision, EEGLAB, HDF5 or npz"
        raise UserError(f"Found no recording ({kinds}) in {', '.join(map(str, sources))}.")
    if hypnogram and not hypnogram.is_dir():
        if len(recordings) > 1:
            raise UserError(
                f"--hypnogram is one file, for {len(recordings)} recordings. Give a folder, "
                "or --pairs."
            )
        return [
            dataclasses.replace(_item(recordings[0], _Candidates([]), False), hypnogram=hypnogram)
        ], []
    beside = [file for folder in {file.parent for file in given} for file in folder.iterdir()]
    files = _walk(hypnogram.absolute()) if hypnogram else [*walked, *given, *beside]
    tables = {file for file in set(files) - set(recordings) if file.suffix.lower() in TABLES}
    candidates = _Candidates(
        sorted(file for file in tables if file not in beside or not is_recording(file))
    )
    repeats = Counter(stem_of(file) for file in recordings)
    items = [_item(file, candidates, repeats[stem_of(file)] > 1) for file in recordings]
    used: Counter[Path | None] = Counter(item.hypnogram for item in items if item.hypnogram)
    shared = "it shares a hypnogram with another recording. Pair them with --pairs"
    items = [
        dataclasses.replace(i, problem=f"{i.signal}: {shared}.") if used[i.hypnogram] > 1 else i
        for i in items
    ]
    looks = re.compile(r"hypno|stag|scor", re.I)
    return items, sorted(f for f in tables - set(beside) if f not in used and looks.search(f.name))


def _walk(folder: Path) -> list[Path]:
    found: list[Path] = []
    for place, folders, names in os.walk(folder):
        if len(Path(place).relative_to(folder).parts) > MAX_DEPTH or len(found) > MAX_FILES:
            raise UserError(
                f"{folder} is more than {MAX_DEPTH} folders deep, or has over {MAX_FILES:,} files."
            )
        folders[:] = sorted(name for name in folders if name[0] != "." and name not in IGNORED)
        found += [Path(place, name) for name in sorted(names) if not name.startswith((".", "~$"))]
    return found


def _key(path: Path) -> str:
    return TAIL.sub("", stem_of(path).lower())


class _Candidates:
    def __init__(self, files: Sequence[Path]) -> None:
        self.by_name: dict[str, list[Path]] = defaultdict(list)
        self.by_key: dict[str, list[Path]] = defaultdict(list)
        for file in files:
            self.by_name[file.name.lower()].append(file)
            if not file.name.endswith("_eeg.json"):
                self.by_key[_key(file)].append(file)

    def find(self, signal: Path, patterns: Sequence[str], anywhere: bool) -> list[Path]:
        """The best kind of match, from the recording's own folder where that has any."""
        for pattern in (pattern.lower() for pattern in patterns):
            names = fnmatch.filter(self.by_name, pattern) if "?" in pattern else [pattern]
            if found := _nearest(
                signal, [f for n in names for f in self.by_name.get(n, ())], anywhere
            ):
                return found
        return _nearest(signal, self.by_key.get(_key(signal), []), anywhere and bool(_key(signal)))


def _nearest(signal: Path, files: list[Path], anywhere: bool) -> list[Path]:
    return [file for file in files if file.parent == signal.parent] or (files if anywhere else [])


def _item(signal: Path, candidates: _Candidates, repeated: bool) -> Item:
    stem, patterns = stem_of(signal), list[str]()
    if recognised := recognise(signal):
        cohort, values = recognised
        subject = cohort.subject.format(**values)
        if cohort.name == "BIDS":
            subject = _bids_person(signal, subject)
        item = Item(
            signal,
            subject,
            cohort.recording.format(**values),
            None,
            cohort.scheme,
            cohort.channel,
            cohort.name,
        )
        patterns = [pattern.format(**values) for pattern in cohort.hypnograms]
    else:
        person = NIGHT.sub("", re.sub(r"[-_](?:psg|eeg|raw)$", "", stem, flags=re.I))
        if ANONYMOUS.fullmatch(person) or (
            repeated and person == stem and not re.search(r"\d", stem)
        ):
            folders = [folder for folder in signal.parents if NIGHT.sub("", folder.name)]
            named = signal.relative_to(folders[0].parent) if folders else Path(stem)
            item = Item(signal, named.parts[0], f"{named.parent}/{stem}", grouping="folder")
        else:
            item = Item(signal, person, f"{signal.parent.name}/{stem}" if repeated else stem)
    # A file that holds its own stages needs none from outside.
    if signal.suffix.lower() == ".npz":
        return dataclasses.replace(item, scheme=None, channel=None)
    found = candidates.find(signal, patterns, anywhere=not repeated)
    if len(found) > 1:
        listed = ", ".join(map(str, found[:6]))
        problem = (
            f"{signal}: It has several hypnograms: {listed}. Choose with --hypnogram or --pairs."
        )
        return dataclasses.replace(item, problem=problem)
    return dataclasses.replace(item, hypnogram=found[0] if found else None)


def _bids_person(signal: Path, participant: str) -> str:
    """BOAS gives each night a `sub-` of its own, and names the person in `pid`."""
    tables = (folder / "participants.tsv" for folder in signal.parents[:4])
    table = next((table for table in tables if table.is_file()), None)
    return (
        _participants(table, table.stat().st_mtime_ns).get(participant, participant)
        if table
        else participant
    )


@cache
def _participants(table: Path, modified: int) -> dict[str, str]:
    return participants(table)
