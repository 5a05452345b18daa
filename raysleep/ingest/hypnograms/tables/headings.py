"""What a column's heading says about it."""

import re
import unicodedata
from dataclasses import dataclass

from raysleep.ingest.hypnograms.tables.times import SECONDS

EPOCHS, SAMPLES = "epochs", "samples"
Unit = float | str
"""Seconds, or one of the two above."""

WORDS = {
    "duration": "duration durations dur length len dauer duree durata duracion duur",
    "end": "end ends stop ende fin until to",
    "onset": "onset onsets start starts begin beg beginn debut inicio inizio from latency time "
    "times timestamp stamp datetime t zeit uhrzeit zeitpunkt heure temps hora tiempo ora tempo "
    "tijd clock elapsed",
    "epoch": "epoch epochs epoche epoque epoca page seite",
    "date": "date datum fecha",
    "stage": "stage stages staging stadium schlafstadium schlafphase stade stades stadio estadio "
    "fase etapa state hypno hypnogram hypnogramm hypnogramme score scoring",
    "event": "event events trial description descriptions annotation annotations label labels "
    "value values class type name code marker text ereignis",
    "automatic": "ai auto automatic automatisch automatique automatico machine predicted "
    "prediction pred cast model algorithm",
    "irrelevant": "comment comments note notes remark remarks channel channels location position "
    "subject patient participant id file scorer rater artefact artifact flag quality confidence "
    "probability proba p arousal arousals",
    "filler": "in of the sleep recording record rec bout number no nr num index idx absolute "
    "relative rel local utc unix posix hh mm ss hhmmss x xx xxx f ff fff sss ssss am pm",
}
ROLES = {word: role for role, words in WORDS.items() for word in words.split()}
REVIEWED = {"corrected", "edited", "reviewed", "review", "revised", "manual", "korrigiert"}
ELAPSED = {"elapsed", "relative", "rel", "since", "latency"}
CLOCK = {"clock", "uhrzeit", "datetime", "absolute", "local", "utc"}
_UNITS: dict[str, Unit] = {**SECONDS, "sample": SAMPLES, "samples": SAMPLES}
_KNOWN = sorted({*ROLES, *_UNITS}, key=len, reverse=True)
_WORD = re.compile("|".join(word for word in _KNOWN if len(word) > 1) + "|s$")


@dataclass(frozen=True)
class Heading:
    """A heading's text, and its meaning.

    Attributes:
        role: A key of `WORDS`, or None if the heading is missing or unknown.
        unit: The unit of a column of numbers.
        sense: `elapsed` or `clock`, if it says which its times are.
        is_bare_unit: Whether it is no more than a unit, which is a weak sign of onsets.
    """

    text: str = ""
    role: str | None = None
    unit: Unit | None = None
    sense: str | None = None
    is_bare_unit: bool = False


def read_heading(text: str) -> Heading:
    """Understand a heading.

    Example:
        >>> heading = read_heading("Start time (min)")
        >>> heading.role, heading.unit
        ('onset', 60.0)
    """
    words = _words(text)
    units = [_UNITS[word] for word in words if word in _UNITS]
    roles = [ROLES.get(word) for word in words if word not in _UNITS]
    unit = units[0] if len(units) == 1 and words[-2:] != ["of", "day"] else None
    sense = None
    if ELAPSED & set(words):
        sense = "elapsed"
    elif CLOCK & set(words) or words[-2:] == ["of", "day"]:
        sense = "clock"
    if unit is None and len(roles) > 1 and roles[-1] == "epoch":
        unit = EPOCHS  # `start epoch`, as against `epoch start`.
    # The shortest abbreviations are mostly something else, as `HR` is.
    is_bare = bool(units) and not roles and not {"d", "m", "h", "hr", "day", "days"} & set(words)
    return Heading(text, "onset" if is_bare else _role(words, set(roles)), unit, sense, is_bare)


def has_unknown_words(text: str) -> bool:
    return any(word not in ROLES and word not in _UNITS for word in _words(text))


def _role(words: list[str], roles: set[str | None]) -> str | None:
    is_automatic = "automatic" in roles and not REVIEWED & set(words)
    if is_automatic and roles <= {"automatic", "stage", "event", "filler", None}:
        return "automatic"
    # `Response time` and `apnea duration` have other words, so their values must speak for them.
    if not roles & {None, "irrelevant"}:
        for role in ("duration", "end", "onset"):
            if role in roles:
                return role
    if "stage" in roles and not roles & {"duration", "end", "onset"}:
        return "irrelevant" if {"p", "probability", "proba"} & set(words) else "stage"
    if "epoch" in roles and (roles <= {"epoch", "filler"} or words[-1] == "id"):
        return "epoch"
    if "irrelevant" in roles:
        return "irrelevant"
    for role in ("date", "event"):
        if role in roles and roles <= {role, "epoch", "filler"}:
            return role
    return None


def _words(text: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    bare = "".join(c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c))
    words = []
    for word in re.findall(r"[^\W\d_]+", bare.casefold()):
        parts = _WORD.findall(word)  # `starttime` and `SLEEPSTAGE` are two words each.
        words += parts if word not in ROLES and "".join(parts) == word else [word]
    return words
