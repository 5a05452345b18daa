"""Public cohorts: how each names its files, subjects, hypnograms and channels."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from raysleep.errors import UserError
from raysleep.ingest.files import head_of


@dataclass(frozen=True)
class Cohort:
    """A cohort's layout. The other texts are templates, filled from `path`'s groups and `stem`.

    Attributes:
        path: Matches the end of a recording's path, without its suffix and ignoring case.
        hypnograms: Patterns of file names, the preferred first. All hold the same scoring.
        scheme: What its hypnograms' codes mean.
        channel: The usual one.
        aliases: The cohort's own names for standard derivations.
        evidence: A further test, for names that any lab might use.
    """

    name: str
    path: str
    subject: str = "{stem}"
    hypnograms: tuple[str, ...] = ()
    recording: str = "{stem}"
    scheme: str | None = None
    channel: str | None = None
    aliases: Mapping[str, str] = field(default_factory=dict)
    evidence: Callable[[Path], bool] | None = None


def _begins_with(path: Path, pattern: bytes) -> bool:
    with suppress(OSError, UserError):
        return re.match(pattern, head_of(path)) is not None
    return False


def _is_cap(path: Path) -> bool:
    """CAP's healthy subjects are `n1` to `n16`, which elsewhere would be nights."""
    in_its_folder = re.search(r"(?<![a-z])cap(?:slpdb|(?![a-z]))", str(path.parent), re.I)
    if in_its_folder or path.with_name(f"{path.name}.st").exists():
        return True
    in_a_subjects_folder = re.search(r"\d", path.parent.name) is not None
    return not in_a_subjects_folder and _begins_with(path.with_suffix(".txt"), rb"RemLogic")


def _is_nch(path: Path) -> bool:
    if re.search(r"(?<![a-z])nch(?:sdb|(?![a-z]))|/sleep_data$", path.parent.as_posix(), re.I):
        return True
    return _begins_with(path.with_suffix(".tsv"), rb"onset\tduration\tdescription\r?\n")


def _is_dreams(path: Path) -> bool:
    names = (f"Hypnogram{rules}_{path.stem}.txt" for rules in ("AASM", "R&K"))
    return any(path.with_name(name).exists() for name in names)


_NSRR = ("{stem}-nsrr.xml", "{stem}-profusion.xml")
_ISRUC = ("{stem}_1.txt", "{stem}_1.xlsx")
_CAP = ("{stem}.txt", "{stem}.edf.st")
_UUID = r"[0-9a-f]{8}(?:[-_][0-9a-f]{4}){3}[-_][0-9a-f]{12}"

COHORTS = (
    Cohort(
        "Sleep-EDF",
        # The `.npz` files that papers prepare from it leave out `-PSG`.
        r"/(?P<id>(?:SC4|ST7)\d\d)(?P<night>\d)(?:[a-z]\w)?(?:[-_]PSG)?(?:[-_](?:raw|eeg))?",
        "{id}",
        ("{id}{night}??-Hypnogram.edf",),
        channel="Fpz-Cz",
    ),
    Cohort(
        "SHHS",
        r"/shhs[12]-(?P<id>\d+)",
        "shhs-{id}",
        _NSRR,
        scheme="nsrr",
        channel="EEG",
        aliases={"C4-M1": "EEG", "C3-M2": "EEG(sec)|EEG2|EEG 2|EEG sec"},
    ),
    Cohort(
        "MESA",
        r"/mesa-sleep-(?P<id>\d+)",
        "mesa-{id}",
        _NSRR,
        scheme="nsrr",
        channel="EEG3",
        aliases={"Fz-Cz": "EEG1", "Cz-Oz": "EEG2", "C4-M1": "EEG3"},
    ),
    Cohort(
        "WSC",
        r"/wsc-visit\d-(?P<id>\d+)(?:-nsrr)?",
        "wsc-{id}",
        ("{stem}.stg.txt", "{stem}.eannot", "{stem}.allscore.txt", *_NSRR),
        scheme="wsc",
        channel="C3-M2",
    ),
    Cohort(
        "NSRR",
        r"/(?P<study>abc|bestair|ccshs|cfs|chat|haassa|homepap|mros|sof)-[\w-]+-(?P<id>[a-z]*\d+)"
        r"(?:-nsrr)?",
        "{study}-{id}",
        _NSRR,
        scheme="nsrr",
        channel="C4-M1",
    ),
    # Numbers repeat in each subgroup. Subgroup II has two nights a subject, each in its own folder.
    Cohort(
        "ISRUC",
        r"isruc.*?(?<![a-z0-9])(?:subgroup)?(?P<group>I{1,3}|[123](?=/\d+/))/(?P<id>\d+)/"
        r"(?:\d+/)?\d+",
        "isruc-{group}-{id}",
        _ISRUC,
        "isruc-{group}-{id}-{stem}",
        "isruc",
        "C4-M1",
    ),
    Cohort("ISRUC", r"isruc.*/\d+", "isruc-{stem}", _ISRUC, "isruc-{stem}", "isruc", "C4-M1"),
    Cohort("DOD", f"/{_UUID}", hypnograms=("{stem}.json",), scheme="dod", channel="C3-M2"),
    Cohort(
        "DCSM", f"/(?P<id>tp{_UUID})/psg", "{id}", ("hypnogram.ids",), "{id}/psg", channel="C4-M1"
    ),
    Cohort(
        "UCDDB", r"/ucddb\d{3}", hypnograms=("{stem}_stage.txt",), scheme="ucddb", channel="C3-M2"
    ),
    Cohort(
        "HMC",
        r"/SN\d{3}",
        hypnograms=("{stem}_sleepscoring.edf", "{stem}_sleepscoring.txt"),
        channel="C4-M1",
    ),
    Cohort(
        "MASS",
        r"/(?P<id>01-0[1-5]-\d{4})[ _-]PSG",
        "{id}",
        ("{id}?Base.edf",),
        channel="C4-LER|C4-CLE",
    ),
    Cohort("CAP", r"/(?:brux|ins|narco|nfle|plm|rbd|sdb)\d\d?", hypnograms=_CAP, channel="C4-A1"),
    Cohort("CAP", r"/n\d\d?", hypnograms=_CAP, channel="C4-A1", evidence=_is_cap),
    Cohort(
        "DREAMS",
        r"/(?:subject|patient)\d\d?",
        hypnograms=("HypnogramAASM_{stem}.txt",),
        channel="Cz-A1",
        evidence=_is_dreams,
    ),
    Cohort(
        "NCH", r"/(?P<id>\d+)_\d+", "nch-{id}", ("{stem}.tsv",), channel="C4-M1", evidence=_is_nch
    ),
    Cohort("MIT-BIH", r"/(?P<id>slp\d\d)[abx]?", "{id}", ("{stem}.st",)),
    Cohort(
        "BIDS",
        r"/(?P<name>(?P<task>(?P<id>sub-[a-z0-9]+)(?:_(?:ses|task)-[a-z0-9]+)*)"
        r"(?:_acq-[a-z0-9]+)?(?P<run>(?:_.*)?))_eeg",
        "{id}",
        (
            "{task}_acq-scoring{run}_events.tsv",
            "{task}_acq-scoring_events.tsv",
            "{name}_events.tsv",
        ),
    ),
)


def stem_of(path: Path) -> str:
    return Path(path.name.removesuffix(".gz")).stem


def recognise(path: Path) -> tuple[Cohort | None, dict[str, str]]:
    """The cohort of a recording, if it has one, and the values for its templates."""
    stem = stem_of(path)
    for cohort in COHORTS:
        match = re.search(f"{cohort.path}$", f"{path.parent.as_posix()}/{stem}", re.I)
        if match and (cohort.evidence is None or cohort.evidence(path)):
            return cohort, {**match.groupdict(), "stem": stem}
    return None, {}
