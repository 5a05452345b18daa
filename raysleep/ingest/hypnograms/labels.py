"""Stage names in their usual spellings, and the schemes that number them. Nothing is guessed."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache
from itertools import groupby, pairwise
from typing import Self

from raysleep.errors import UserError, unknown
from raysleep.stages import STAGES, UNSCORED

W, N1, N2, N3, REM = range(len(STAGES))
U = UNSCORED
IGNORED = -2
"""What a scheme gives for a label that is no stage at all."""

_AASM = {0: W, 1: N1, 2: N2, 3: N3, 4: REM, -1: U}
_RK = {0: W, 1: N1, 2: N2, 3: N3, 4: N3, 5: REM, 6: U, 9: U}
_DREAMS = {5: W, 4: REM, 3: N1, 2: N2, 1: N3, 0: U, -1: U, -2: U, -3: U}
SCHEMES: dict[str, dict[int, int]] = {
    "aasm": _AASM,
    "yasa": {**_AASM, -2: U},
    "dod": _AASM,
    "boas": {**_AASM, 8: U, -2: U},
    "nsrr": _RK,
    "rk": _RK,
    "wsc": {**_RK, 7: U},
    "isruc": {0: W, 1: N1, 2: N2, 3: N3, 5: REM},
    "ucddb": {0: W, 1: REM, 2: N1, 3: N2, 4: N3, 5: N3, 6: U, 7: U, 8: U},
    "dreams": _DREAMS,
    "dreams-rk": {**_DREAMS, 0: N3},
}

SPELLINGS = {
    W: "w wake awake wk wakefulness waking s0 n0 wach eveil veille vigilia veglia waak wakker "
    "wakestate",
    N1: "n1 s1 nrem1 nonrem1 nremn1 i si",
    N2: "n2 s2 nrem2 nonrem2 nremn2 ii sii",
    N3: "n3 s3 nrem3 nonrem3 nremn3 iii siii n4 s4 nrem4 nonrem4 iv siv sws slowwave n34 s34 s3s4 "
    "nremn4 n3n4 nrem34 iiiiv deep tiefschlaf lentprofond",
    REM: "r rem sr rapideyemovement paradoxical paradoxal mor",
    U: "? u uns unscored unknown notscored unstaged notstaged nostage undefined none na nan - "
    "ns unscorable indeterminate nonscore movementtime",
}
ARTEFACTS = (
    "m mt mvt move movement art artifact artefact artefakt mouvement bewegung artifactmotion"
)
"""Unscored where they stand for an epoch. The same words also mark events within one."""
NAMES = {name: stage for stage, names in SPELLINGS.items() for name in names.split()}
NAMES |= dict.fromkeys(ARTEFACTS.split(), U)
STAGE_WORDS = re.compile(
    r"sleep|stages?|(?:schlaf)?stadium|e?stadio|stade|sommeil|[pf]h?ase|etapa|期"
)
TRIGGER = re.compile(r"(?:stimulus|response)/.*|[SR](?:  \d| \d\d|\d{3})", re.I)
"""BrainVision's markers, of which `S  2` looks like a stage."""
EVENTS = re.compile(
    r"^bad|^edge|boundary|newsegment|lights?(?:on|off|out)|licht|lumiere|arous|apno?ea|hypopno?ea"
    r"|rera|desat|sp[o0]2|sao2|snor|limb|leg(?:s|move|$)|plm|^lm|spindle|kcomplex|^mcap|position"
    r"|supine|prone|upright|^left$|^right$|calib|biocal|imped|montage|recording|^start|^stop|^end"
    r"|cardia|^comment$|video|eyes(?:open|closed)|respirat|pressure|[cb]i?pap"
)
"""Events that are known to say nothing about the stage."""
PAUSE = re.compile(
    r"paus|resum|restart|suspend|interr[uo]|unterbr|fortgesetzt|repris|^(?:gap|break)$"
    r"|^(?=.*(?:record|acqui|study|aufnahme|aufzeichnung|enregistrement))"
    r".*(?:start|stop|halt|end|gap|break|continu|arret)"
)
OTHER_PAUSE = re.compile(r"resp|breath|atem|apn|sinus|cardi|heart|e[ck]g|pap|video|audio|snor")


class Kind(IntEnum):
    """What a label is, before its time is looked at."""

    STAGE = 0
    UNSCORED = 1
    ARTEFACT = 2
    CODE = 3
    UNKNOWN = 4
    IRRELEVANT = 5


def plain(label: str) -> str:
    """A label without case, accents, spaces or punctuation."""
    text = unicodedata.normalize("NFKD", label.casefold())
    text = re.sub(r"(?<=\s)-(?=\d)", "minus", text)
    text = re.sub(r"(?<=\d)\.0+$", "", text)
    return re.sub(r"[^\w?]|_", "", text) or text.strip()[:1]


def says_stage(label: str) -> bool:
    """Whether the label calls itself a stage, as `Sleep stage 2` does and `awake` does not."""
    return STAGE_WORDS.search(plain(label)) is not None


@lru_cache(4096)
def is_pause(label: str) -> bool:
    """Whether the label says that the recording stopped or went on, and not the breath, say."""
    text = plain(label[:80])
    return PAUSE.search(text) is not None and not OTHER_PAUSE.search(text)


@lru_cache(4096)
def bare_name(label: str) -> str:
    """The label as `SPELLINGS` would list it."""
    if TRIGGER.fullmatch(label):
        return plain(f"trigger {label}")
    text = re.sub(r"^(?:SRO|SDO):", "", label.partition("|")[0])
    text = text.partition("@@")[0]  # EDF+ links an annotation to a channel in this way.
    group, slash, name = text.rpartition("/")
    if slash and group.isalpha() and len(group) > 3 and plain(group) not in NAMES:
        text = name  # MNE puts a marker's type first, as in `Comment/N2`.
    text = plain(text).replace("nonrapideyemovement", "nrem")
    bare = text if text in NAMES else STAGE_WORDS.sub("", text)
    if bare == "no" and bare != text:
        return "nostage"
    return f"s{bare}" if bare.isdigit() and bare != text else bare


def stage_named(label: str) -> int | None:
    """The stage that a name means in any lab, or None.

    Example:
        >>> [stage_named(name) for name in ("SLEEP-S2", "Stage 3/4", "Éveil", "2")]
        [2, 3, 0, None]
    """
    return NAMES.get(bare_name(label))


def code_of(label: str) -> int | None:
    """The whole number that a label is, however a program printed it."""
    text = label.strip().replace("−", "-").replace(",", ".")
    if not re.fullmatch(r"[-+]?\d{1,4}(?:\.0*(?:[eE]\+?0+)?)?", text, re.ASCII):
        return None
    return int(float(text))


def parse_scheme(text: str) -> dict[int | str, int]:
    """The stages of codes and of plain names, from a scheme's name, pairs, or both.

    Example:
        >>> parse_scheme("7=W,Drowsy=N1")
        {7: 0, 'drowsy': 1}
    """
    named: dict[int | str, int] = {}
    pairs: dict[int | str, int] = {}
    for part in text.split(","):
        label, equals, name = (piece.strip() for piece in part.rpartition("="))
        if not equals:
            if name.lower() not in SCHEMES:
                raise unknown("scheme", name, SCHEMES)
            named.update(SCHEMES[name.lower()].items())
            continue
        code = code_of(label)
        key = plain(label) if code is None else code
        stage = IGNORED if name.lower() == "ignore" else stage_named(name)
        if not label or stage is None or key in pairs:
            raise UserError(
                f"--scheme has '{part}'. Give each code or name once, and its stage, "
                "as in 0=W,1=REM,Drowsy=N1,9=?,Bell=ignore."
            )
        pairs[key] = stage
    return named | pairs


@dataclass(frozen=True)
class Vocabulary:
    """The usual names, and what schemes add to them or overrule."""

    codes: Mapping[int, int]
    names: Mapping[str, int]
    scheme: str | None
    """The scheme that gave the codes."""

    @classmethod
    def of(cls, *schemes: str | None) -> Self:
        """The first scheme that has codes gives all codes. Names come from every scheme."""
        codes: dict[int, int] = {}
        names: dict[str, int] = {}
        origin = None
        for scheme in filter(None, schemes):
            parsed = parse_scheme(scheme)
            names = {key: stage for key, stage in parsed.items() if isinstance(key, str)} | names
            if not codes:
                codes = {key: stage for key, stage in parsed.items() if isinstance(key, int)}
                origin = scheme if codes else None
        return cls(codes, names, origin)

    def named(self, label: str) -> int | None:
        """The stage of a name, or None."""
        if code_of(label) is not None:
            return None
        return self.names.get(plain(label), stage_named(label))

    def kind(self, label: str) -> Kind:
        code = code_of(label)
        if code is not None:
            return Kind.IRRELEVANT if self.codes.get(code) == IGNORED else Kind.CODE
        stage = self.named(label)
        if stage is None:
            if plain(label) in ("", "a"):
                return Kind.ARTEFACT
            return Kind.IRRELEVANT if EVENTS.search(plain(label)) else Kind.UNKNOWN
        if stage == IGNORED:
            return Kind.IRRELEVANT
        if stage != U:
            return Kind.STAGE
        is_artefact = bare_name(label) in ARTEFACTS.split() and not says_stage(label)
        return Kind.ARTEFACT if is_artefact else Kind.UNSCORED

    def stages_of(self, labels: Sequence[str]) -> dict[str, int]:
        """The stage of each of a night's labels. An unknown name or code raises a UserError."""
        codes = {label: code_of(label) for label in set(labels)}
        named = {label: self.named(label) for label, code in codes.items() if code is None}
        stages = {label: stage for label, stage in named.items() if stage is not None}
        if not any(bare_name(label) == "ii" for label in named):
            # Without a II, an I may stand for indeterminate sleep.
            stages = {k: v for k, v in stages.items() if plain(k) != "i" or "i" in self.names}
        for label in named.keys() - stages.keys():
            # DOMINO's A is an artefact. Where nothing else names wake, it may mean awake.
            if not label or (plain(label) == "a" and W in stages.values()):
                stages[label] = U
        if strange := named.keys() - stages.keys():
            raise unknown_stages(strange)
        numbered = {label: code for label, code in codes.items() if code is not None}
        table = self._numbering(
            [numbered[label] for label in labels if label in numbered], set(stages.values())
        )
        return stages | {label: table[code] for label, code in numbered.items()}

    def _numbering(self, night: list[int], named: set[int]) -> Mapping[int, int]:
        found = set(night)
        if found <= self.codes.keys():
            return self.codes
        if not self.codes:
            # Beside these names, the numbers can only be the depths of sleep.
            depths = {1, 2, 3, 4} if REM in named else {1, 2, 3}
            if W in named and found <= depths:
                return _RK
            if W not in named and REM in named and 0 in found and found <= {0, *depths}:
                return _RK
        fitting = [name for name, known in SCHEMES.items() if _could_mean(known, night)]
        problem = "schemes differ on what they mean"
        if self.codes:
            problem = f"the scheme {self.scheme} lacks some"
        raise UserError(
            f"It has the stage codes {', '.join(map(str, sorted(found)[:20]))}, and {problem}. "
            + (f"These fit: {', '.join(fitting)}. " if fitting else "No known scheme fits. ")
            + "Give --scheme NAME, or spell it out, as in --scheme 0=W,1=N1,5=REM."
        )


def _could_mean(scheme: Mapping[int, int], codes: Sequence[int]) -> bool:
    """Whether the night would begin in W or N1, and go from W to N1 or N2 as often as not."""
    if not set(codes) <= scheme.keys():
        return False
    bouts = [stage for stage, _ in groupby(scheme[code] for code in codes if scheme[code] != U)]
    after_wake = [later for earlier, later in pairwise(bouts) if earlier == W]
    is_gradual = 2 * sum(stage in (N1, N2) for stage in after_wake) >= len(after_wake)
    return W in bouts and bouts[0] in (W, N1) and is_gradual


def unknown_stages(labels: Iterable[str]) -> UserError:
    """The error that names labels which stand where stages do, and mean nothing known."""
    names = sorted(labels)
    example = names[0] if names[0].isprintable() else "NAME"
    return UserError(
        f"It has unknown stages: {quoted(names, 12)}. Say what each means, as in "
        f"--scheme '{example:.40}=STAGE'. A STAGE is W, N1, N2, N3, REM, ? for unscored, or "
        "ignore for what is no stage."
    )


def quoted(labels: Iterable[str], limit: int = 5) -> str:
    """The first few labels in quotes, for a message."""
    return first_few([repr(label[:40]) for label in labels], limit)


def first_few(names: Sequence[str], limit: int) -> str:
    listed = ", ".join(names[:limit])
    return listed if len(names) <= limit else f"{listed} and {len(names) - limit} more"
