"""Whose night a file is. Nights are merged or parted on evidence; otherwise the user is asked."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from raysleep.ingest.cohorts import recognise, stem_of
from raysleep.ingest.names import (
    BRIEF_OCCASION,
    DATE,
    GROUP,
    SUBJECT_ID,
    YEAR,
    family_of,
    is_anonymous,
    owning_folder,
    subject_key,
    without_occasion,
)
from raysleep.ingest.pairs import bids_subject
from raysleep.ingest.spec import RecordingSpec

MAX_NIGHTS = 6
"""More numbered files under one name are taken for subjects, unless the name is a subject's."""


def name_recordings(paths: Sequence[Path]) -> list[RecordingSpec]:
    """Give each recording its subject and its name in the store."""
    stems = Counter(stem_of(path) for path in paths)
    neighbours = Counter(path.parent for path in paths)
    known = {path: _from_cohort(path) for path in paths}
    alike = {path.parent for path in paths if stems[stem_of(path)] > 1}
    of_cap = {path.parent for path, spec in known.items() if spec and spec.grouping == "CAP"}
    specs = {}
    for path in paths:
        stem = stem_of(path)
        # If one folder's 1 is another's too, then its 2 belongs to the same pattern.
        repeated = stems[stem] > 1 or (path.parent in alike and stem.isdigit() and len(stem) < 3)
        if known[path] is None and path.parent in of_cap and re.fullmatch(r"n\d+", stem):
            specs[path] = RecordingSpec(path, stem, stem, grouping="CAP")
        else:
            specs[path] = known[path] or _from_path(path, repeated, neighbours)
    for step in (_merge_folders, _merge_numbered, _doubt_folders, _doubt_namesakes):
        step(specs)
    return list(specs.values())


def _from_cohort(path: Path) -> RecordingSpec | None:
    cohort, values = recognise(path)
    if cohort is None:
        return None
    subject = cohort.subject.format(**values)
    if cohort.name == "BIDS":
        subject = bids_subject(path, subject)
    recording = cohort.recording.format(**values)
    return RecordingSpec(path, subject, recording, cohort=cohort, grouping=cohort.name)


def _from_path(path: Path, repeated: bool, neighbours: Counter[Path]) -> RecordingSpec:
    stem, owner = stem_of(path), owning_folder(path)
    subject = without_occasion(stem)
    within = path.parent.relative_to(owner.parent).as_posix()
    by_folder = RecordingSpec(
        path, without_occasion(owner.name) or stem, f"{within}/{stem}", grouping="folder"
    )
    by_name = RecordingSpec(path, subject, f"{path.parent.name}/{stem}" if repeated else stem)
    by_whole_name = replace(by_name, subject=stem)
    in_a_subjects_folder = SUBJECT_ID.fullmatch(without_occasion(owner.name)) is not None
    if is_anonymous(stem):
        is_only_a_date = re.fullmatch(DATE, stem) is not None
        if is_only_a_date and not in_a_subjects_folder:
            if len(neighbours) == 1:  # A clinic's folder, with a patient each night.
                return by_whole_name
            if GROUP.fullmatch(owner.name) or neighbours[path.parent] > 1:
                return replace(by_folder, doubt=f"{owner.name} may be one subject, or hold several")
        is_unclear = re.search(r"\d", stem) and not re.search(r"night|ses|visit", stem, re.I)
        if is_unclear and not in_a_subjects_folder and neighbours[path.parent] > MAX_NIGHTS:
            doubt = f"{stem} may be a subject, or a night of {owner.name}"
            return replace(by_whole_name, doubt=doubt)
        return by_folder
    is_numbered = re.fullmatch(r"[a-z]{0,9}[-_ ]?\d{1,3}|[a-z]", stem, re.I) is not None
    is_a_night = is_numbered and not SUBJECT_ID.fullmatch(stem) and (repeated or stem.isdigit())
    if in_a_subjects_folder and is_a_night:
        return by_folder
    names_a_group = GROUP.fullmatch(subject) and not re.search(r"\d", subject)
    if names_a_group and re.search(f"[-_ ]{BRIEF_OCCASION}$", stem, re.I):
        return by_whole_name  # In `control_n1`, n1 is no night.
    if not repeated:
        return by_name
    in_a_nights_folder = owner != path.parent or YEAR.fullmatch(owner.name)
    if in_a_nights_folder and not in_a_subjects_folder:
        return by_name
    if subject_key(without_occasion(owner.name)) == subject_key(subject):
        return by_name
    has_digits = re.search(r"\d", subject) is not None
    if not has_digits and not GROUP.fullmatch(owner.name):
        return by_folder
    if in_a_subjects_folder and not SUBJECT_ID.fullmatch(subject):
        return by_folder
    looks_like_an_id = re.search(r"\d", owner.name) and not GROUP.fullmatch(owner.name)
    is_a_small_number = re.fullmatch(r"0?[1-9]", stem) and neighbours[path.parent] <= MAX_NIGHTS
    if looks_like_an_id and is_a_small_number:
        return by_folder
    guess = by_folder if is_a_small_number and not GROUP.fullmatch(owner.name) else by_name
    doubt = f"several folders hold a {stem}, and either the folder or the file may be the subject"
    return replace(guess, doubt=doubt)


def _merge_folders(specs: dict[Path, RecordingSpec]) -> None:
    """All files in `P01/` are P01's, unless they are named after other subjects."""
    inside = defaultdict(list)
    for path, spec in specs.items():
        folder = without_occasion(owning_folder(path).name)
        if spec.cohort is None and spec.doubt is None and SUBJECT_ID.fullmatch(folder):
            inside[folder].append(spec)
    for folder, members in inside.items():
        subjects = {spec.subject for spec in members}
        named = {found[0] for subject in subjects if (found := SUBJECT_ID.match(subject))}
        if len(subjects) > 1 and {subject_key(name) for name in named} <= {subject_key(folder)}:
            for spec in members:
                spec.subject, spec.grouping = folder, "folder"


def _merge_numbered(specs: dict[Path, RecordingSpec]) -> None:
    """`P01_1` and `P01_2`, or `P01a` and `P01b`, are two nights of P01."""
    families = defaultdict(list)
    for spec in specs.values():
        family = family_of(spec.subject)
        if family and spec.grouping == "file name" and spec.doubt is None:
            families[family].append(spec)
    shared = {
        family: names
        for family, members in families.items()
        if len(names := sorted({spec.subject for spec in members})) > 1
    }
    merges_any = False
    for family, names in shared.items():
        endings = [name[len(family) :].strip("-_ .") for name in names]
        is_few = len(names) <= MAX_NIGHTS and not any(re.match(r"\d{3}", e) for e in endings)
        is_id = SUBJECT_ID.fullmatch(family) is not None
        is_short = all(len(ending) <= 2 for ending in endings)
        is_named = re.search(r"\d", family) is not None or len(shared) > 1
        for spec in families[family]:
            if is_id and is_few:
                spec.subject = family
                merges_any = True
            elif is_id or (is_few and is_short and is_named and not GROUP.fullmatch(family)):
                doubt = f"{' and '.join(names[:2])} may be two nights of {family}, or two subjects"
                spec.subject, spec.doubt = family, doubt
    for family, members in families.items():  # A subject with one night is named like the others.
        if merges_any and family not in shared and SUBJECT_ID.fullmatch(family):
            for spec in members:
                spec.subject = family


def _doubt_folders(specs: dict[Path, RecordingSpec]) -> None:
    """Folders such as `AB12/`, each with a few files that name nobody clearly, may be subjects."""
    inside = defaultdict(list)
    for path, spec in specs.items():
        folder = owning_folder(path)
        looks_like_an_id = re.search(r"\d", folder.name) and not GROUP.fullmatch(folder.name)
        if spec.cohort is None and looks_like_an_id and not YEAR.fullmatch(folder.name):
            inside[folder].append(spec)
    siblings = Counter(folder.parent for folder in inside)
    for folder, members in inside.items():
        subjects = {spec.subject for spec in members}
        is_few = 1 < len(subjects) <= MAX_NIGHTS and siblings[folder.parent] > 1
        if is_few and not any(map(SUBJECT_ID.match, subjects)):
            for spec in members:
                spec.subject = folder.name
                spec.doubt = f"{folder.name} may be one subject, or hold several"


def _doubt_namesakes(specs: dict[Path, RecordingSpec]) -> None:
    """One name in two spellings, and one night's name in two places."""
    spellings, folders = defaultdict(set), defaultdict(set)
    for path, spec in specs.items():
        spellings[subject_key(spec.subject)].add(spec.subject)
        folders[spec.recording].add(path.parent)
    for path, spec in specs.items():
        name, twins = spec.recording, sorted(spellings[subject_key(spec.subject)])
        if spec.cohort is None and len(folders[name]) > 1:
            common = os.path.commonpath(list(folders[name]))
            spec.recording = path.relative_to(common).with_suffix("").as_posix()
            spec.doubt = f"several folders hold a {name}, which may be one subject's or not"
        elif len(twins) > 1 and spec.doubt is None:
            spec.doubt = f"{twins[0]} and {twins[1]} may be one subject, spelled in two ways"
