"""Public cohorts: how each names its files, people and hypnograms."""

import re
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Cohort:
    """The other texts are templates, filled from the groups of `path` and from `stem`."""

    name: str
    path: str
    """Matches the end of a recording's path, without its suffix and ignoring case."""
    subject: str
    hypnograms: tuple[str, ...] = ()
    """Patterns of file names, the preferred first."""
    recording: str = "{stem}"
    scheme: str | None = None
    channel: str | None = None


_NSRR = ("{stem}-nsrr.xml", "{stem}-profusion.xml")
_ISRUC = ("{stem}_1.txt", "{stem}_1.xlsx")

COHORTS = (
    Cohort(
        "Sleep-EDF",
        r"/(?P<person>(?:SC4|ST7)\d\d)(?P<night>\d[a-z])\w-PSG",
        "{person}",
        ("{person}{night}?-Hypnogram.edf",),
        channel="Fpz-Cz",
    ),
    Cohort(
        "SHHS", r"/shhs[12]-(?P<person>\d+)", "shhs-{person}", _NSRR, scheme="nsrr", channel="EEG"
    ),
    Cohort(
        "MESA",
        r"/mesa-sleep-(?P<person>\d+)",
        "mesa-{person}",
        _NSRR,
        scheme="nsrr",
        channel="EEG3",
    ),
    Cohort(
        "NSRR",
        r"/(?P<study>abc|bestair|ccshs|cfs|chat|haassa|homepap|mros|sof|wsc)-[\w-]+-(?P<person>[a-z]*\d+)(?:-nsrr)?",
        "{study}-{person}",
        _NSRR,
        scheme="nsrr",
        channel="C4-M1",
    ),
    # Subgroup II has two nights a person, each in a folder of its own. Numbers repeat in each
    # group.
    Cohort(
        "ISRUC",
        r"isruc.*?(?<![a-z0-9])(?:subgroup)?(?P<group>I{1,3}|[123](?=/\d+/))/(?P<person>\d+)/(?:\d+/)?\d+",
        "isruc-{group}-{person}",
        _ISRUC,
        "isruc-{group}-{person}-{stem}",
        "isruc",
        "C4-M1",
    ),
    Cohort("ISRUC", r"isruc.*/\d+", "isruc-{stem}", _ISRUC, "isruc-{stem}", "isruc", "C4-M1"),
    Cohort(
        "DOD",
        r"/[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}",
        "{stem}",
        ("{stem}.json",),
        scheme="dod",
        channel="C3-M2",
    ),
    Cohort(
        "UCDDB", r"/ucddb\d{3}", "{stem}", ("{stem}_stage.txt",), scheme="ucddb", channel="C3-M2"
    ),
    Cohort(
        "BIDS", r"/(?P<run>(?P<person>sub-[a-z0-9]+)_.*)_eeg", "{person}", ("{run}_events.tsv",)
    ),
)


def stem_of(path: Path) -> str:
    return Path(path.name.removesuffix(".gz")).stem


def recognise(path: Path) -> tuple[Cohort, dict[str, str]] | None:
    """The cohort of a recording, and the values for its templates."""
    stem = stem_of(path)
    for cohort in COHORTS:
        if match := re.search(f"{cohort.path}$", f"{path.parent.as_posix()}/{stem}", re.I):
            return cohort, {**match.groupdict(), "stem": stem}
    return None
