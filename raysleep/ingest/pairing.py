"""Which files may hold a recording's stages, and which likely hypnograms belong to none."""

import fnmatch
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence, Set
from contextlib import suppress
from itertools import zip_longest
from pathlib import Path

from raysleep.errors import UserError
from raysleep.ingest.cohorts import recognise, stem_of
from raysleep.ingest.files import head_of
from raysleep.ingest.hypnograms.labels import code_of, stage_named
from raysleep.ingest.names import OCCASION, SUBJECT_ID, subject_key, without_occasion
from raysleep.ingest.rows import read_rows, text_rows
from raysleep.ingest.signals import is_recording
from raysleep.ingest.spec import HYPNOGRAM_NAME, RecordingSpec
from raysleep.io.text import decode

OWN_SUFFIXES = (".edf", ".bdf", ".hyp", ".rml", ".annot", ".eannot", ".ids", ".st", ".arousal")
"""A file with one of these that is no recording is very likely a hypnogram."""
SUFFIXES = (".txt", ".csv", ".tsv", ".xlsx", ".xml", ".json", *OWN_SUFFIXES)
UNREAD_SUFFIXES = (".xls", ".ods", ".mat", ".npy", ".sta", ".dat", ".pkl", ".esedb", ".ebm")
_WORDS = (
    r"hypnogramm?e?|hypno|hyp|sleep|stages?|staging|scoring|scored|scores?|labels?|profile?"
    r"|annot(?:ations?)?|events|nsrr|profusion|psg|eeg|raw|edf|base|stg|schlafprofil"
)
TAIL = re.compile(rf"(?:[-_. ]*(?:{_WORDS})){{1,6}}$")
HEAD = re.compile(r"^(?:(?:hypnogram|hypno|hyp|stages|staging|scoring|labels)(?:aasm|r&k)?[-_. ]+)")
SIDECARS = ("_eeg.json", "_events.json", "_channels.tsv", "_scans.tsv")
SNIFFED_BYTES = 2**15
SNIFFED_WORKBOOK_BYTES = 2**20
NUMBERS = re.compile(r'(?:[-+\d.,;:e"\s]|nan)+', re.I)
MOST_CODES = 12
"""A series with more distinct values holds times or measurements."""
OTHER_SERIES = re.compile(r"posit|art[ei]fa[ck]t|arousal|spindle|mask|qualit|reliab|auto|predict")
"""What else a lab lists epoch by epoch, which could pass for a person's stages."""
NUMBERED = re.compile(r"(^|(?<![a-z])[a-z]+)[-_ ]?0*(\d+)")
"""A number, with the word that says what it counts."""


def pair_hypnograms(specs: Sequence[RecordingSpec], files: Iterable[Path]) -> None:
    """Give each recording the files among `files` that bear its name."""
    tables = [file for file in set(files) if file.suffix.lower() in SUFFIXES]
    candidates = _Candidates(tables)
    paths = [spec.signal for spec in specs if isinstance(spec.signal, Path)]
    stems, neighbours = Counter(map(_key, paths)), Counter(path.parent for path in paths)
    for spec, path in zip(specs, paths, strict=True):
        if path.suffix.lower() != ".npz":  # It holds its own stages, and may have been trimmed.
            is_unique = stems[_key(path)] == 1 and bool(_key(path))
            found, copies = candidates.find(spec, path, is_unique, neighbours[path.parent] == 1)
            spec.hypnograms, spec.copies = tuple(found), tuple(copies)
    uses = Counter(file for spec in specs for file in spec.hypnograms)
    spare = defaultdict(list)
    for file in set(tables) - {file for spec in specs for file in (*spec.hypnograms, *spec.copies)}:
        spare[file.parent].append(file)
    for spec, path in zip(specs, paths, strict=True):
        is_alone = neighbours[path.parent] == 1 and path.suffix.lower() != ".npz"
        if is_alone and spare[path.parent] and not any(map(_is_likely, spec.hypnograms)):
            spec.neighbour = _only_hypnogram(path, spare[path.parent])
        if spec.neighbour and spec.hypnograms:  # If those hold stages after all, it is compared.
            spec.copies += (spec.neighbour,)
        if any(uses[file] > 1 for file in spec.hypnograms):
            spec.problem = (
                f"{spec.label}: It shares a hypnogram with another recording. "
                "Pair them with `raysleep ingest --pairs`."
            )


def unused_hypnograms(specs: Sequence[RecordingSpec], files: Iterable[Path]) -> list[Path]:
    """The files that look like hypnograms, by name or by content, and were paired with nothing."""
    used = {file for spec in specs for file in (*spec.hypnograms, *spec.copies, spec.neighbour)}
    lacking = {
        stem_of(spec.signal).lower()
        for spec in specs
        if isinstance(spec.signal, Path) and not spec.hypnograms
    }
    return sorted(file for file in set(files) if file not in used and _is_likely(file, lacking))


def name_starts(file: Path) -> set[str]:
    """The stems that a file's name begins with: `a` and `a_v2` for `a_v2.txt`."""
    name = file.name.lower()
    return {name[: match.start()] for match in re.finditer(r"[-_. ]", name)}


def is_nameless(file: Path) -> bool:
    """Whether its name says only what kind of file it is, as `hypnogram.txt` does."""
    return not _key(file)


def _only_hypnogram(signal: Path, files: Sequence[Path]) -> Path | None:
    """The one likely hypnogram beside a folder's only recording, unless it names another night."""
    if sum(map(is_recording, signal.parent.iterdir())) > 1:
        return None
    stem = stem_of(signal).lower()
    own_words = set(OTHER_SERIES.findall(stem))
    files = [file for file in files if set(OTHER_SERIES.findall(file.stem.lower())) <= own_words]
    likely = [file for file in files if _is_likely(file, {stem})]
    likely = list(filter(_holds_stages, likely)) or likely
    likely = [file for file in likely if "event" not in file.name.lower()] or likely
    if len(likely) != 1:
        return None
    return None if _name_different_nights(signal, likely[0]) else likely[0]


def _name_different_nights(*files: Path) -> bool:
    """As `P07` and `stages_P08` do, or `P07_baseline` and `P07_recovery`."""
    keys = [_key(file) for file in files]
    ids = {subject_key(found[0]) for key in keys if (found := SUBJECT_ID.match(key))}
    numbers = {name.rpartition("-")[2] for name in ids}
    numbers |= {key.lstrip("0") for key in keys if re.fullmatch(r"\d{2,3}", key)}
    ours, theirs = (dict(NUMBERED.findall(key)) for key in keys)
    is_renumbered = any(theirs.get(word, number) != number for word, number in ours.items())
    if max(len(ids), len(numbers)) > 1 or is_renumbered:
        return True
    nights = [found[0].strip("-_ .") for key in keys if (found := OCCASION.search(key))]
    if len(nights) < 2 or len(set(filter(None, map(without_occasion, keys)))) > 1:
        return False
    # `night1` may be `N1`. It says nothing against a date, which has more digits.
    one, other = (re.sub(r"\D", "", night).lstrip("0") for night in nights)
    if one or other:
        parts = [sorted(re.findall(r"\d+", night)) for night in nights]  # A date has two orders.
        return len(one) == len(other) and one != other and parts[0] != parts[1]
    return subject_key(nights[0]) != subject_key(nights[1])


def _start_of(file: Path) -> str:
    """The beginning of a text file, and nothing of any other."""
    with suppress(OSError, UserError):
        return decode(head_of(file, SNIFFED_BYTES), file.name)
    return ""


def _holds_samples(file: Path) -> bool:
    """Whether it is a signal as text: numbers alone, and no series of them a few codes.

    A series is a column, or a row where there are fewer of those.
    """
    text = _start_of(file)
    numbers = "\n".join(filter(NUMBERS.fullmatch, text.split("\n")))
    if len(numbers) <= 0.8 * len(text):
        return False
    with suppress(UserError):
        rows = [row.cells for row in text_rows(numbers)]
        columns = [list(cells) for cells in zip_longest(*rows, fillvalue="")]
        values = [set(cells) - {""} for cells in min(rows, columns, key=len)]
        varied = [cells for cells in values if len(cells) > MOST_CODES]
        # Beside times, a constant is a long stage. Beside voltages, it is an unused marker.
        if any(cell.startswith("-") for cells in varied for cell in cells):
            values = [cells for cells in values if len(cells) > 1]
        return bool(varied) and varied == values
    return False


def _is_likely(file: Path, lacking: Set[str] = frozenset()) -> bool:
    """Whether its name or its content suggests a hypnogram. So do the stems that are `lacking`."""
    suffix, name = file.suffix.lower(), file.name.lower()
    if name.endswith(SIDECARS) or suffix not in (*SUFFIXES, *UNREAD_SUFFIXES):
        return False
    is_named = HYPNOGRAM_NAME.search(name) or (name_starts(file) & lacking and suffix != ".dat")
    return bool(is_named or _holds_stages(file)) and not _holds_samples(file)


def _holds_stages(file: Path) -> bool:
    """Whether it has several stages by name, or codes alone, or codes under a heading."""
    suffix = file.suffix.lower()
    if suffix in (*OWN_SUFFIXES, *UNREAD_SUFFIXES):
        return suffix in OWN_SUFFIXES
    parts = re.split(r'[\n\t,;"<>\[\]]|(?<=\d) ', _start_of(file))
    with suppress(OSError, UserError):
        if suffix == ".xlsx" and file.stat().st_size < SNIFFED_WORKBOOK_BYTES:
            parts = [cell for row in read_rows(file) for cell in row.cells]
    cells = Counter(filter(None, map(str.strip, parts)))
    names = sum(n for cell, n in cells.items() if stage_named(cell) not in (None, -1))
    codes = sum(n for cell, n in cells.items() if code_of(cell) in range(-2, 10))
    is_headed = any(re.fullmatch(r"(?:sleep.?)?stages?", cell, re.I) for cell in cells)
    return names >= 5 or (codes >= 10 and (is_headed or codes >= 0.9 * cells.total()))


def _key(path: Path) -> str:
    """A name without the words that say what kind of file it is."""
    return TAIL.sub("", HEAD.sub("", stem_of(path).lower()))


class _Candidates:
    def __init__(self, files: Iterable[Path]) -> None:
        self.by_name: dict[str, list[Path]] = defaultdict(list)
        self.by_key: dict[str, list[Path]] = defaultdict(list)
        for file in sorted(set(files)):
            self.by_name[file.name.lower()].append(file)
            if not file.name.endswith(SIDECARS):
                self.by_key[_key(file)].append(file)

    def find(
        self, spec: RecordingSpec, signal: Path, is_unique: bool, is_alone: bool
    ) -> tuple[list[Path], list[Path]]:
        """The recording's hypnograms, and its cohort's copies of them."""
        cohort, values = recognise(signal)
        matches = []
        templates = cohort.hypnograms if cohort else ()
        for pattern in dict.fromkeys(text.format(**values).lower() for text in templates):
            names = fnmatch.filter(self.by_name, pattern) if "?" in pattern else [pattern]
            files = [file for name in names for file in self.by_name.get(name, ())]
            if nearest := _nearest(spec, signal, files, is_unique):
                matches.append(nearest)
        found, *others = matches or [[]]
        copies = [file for files in others for file in files]
        if all(file.name.endswith("_events.tsv") and not _is_likely(file) for file in found):
            # There is none, or only a list of other events.
            named = _nearest(spec, signal, self.by_key.get(_key(signal), []), is_unique)
            found += [file for file in named if file not in (*found, *copies)]
        if not found and is_alone:  # `hypnogram.txt`, beside a folder's only recording.
            nameless = [file for file in self.by_key.get("", ()) if file.parent == signal.parent]
            found = [file for file in nameless if HYPNOGRAM_NAME.search(file.name)]
        return found, copies


def _nearest(spec: RecordingSpec, signal: Path, files: list[Path], is_unique: bool) -> list[Path]:
    """Those in the recording's folder; else anywhere, or in a folder that is named like its own."""
    near = [file for file in files if file.parent == signal.parent]
    if not near and is_unique:
        near = files
    elif not near and (folders := Path(spec.recording).parent.parts):
        near = [file for file in files if set(folders) <= set(file.parts[-len(folders) - 2 : -1])]
    return [file for file in near if not _holds_samples(file)]
