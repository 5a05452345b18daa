"""Stage names in their usual spellings, and the schemes that number them. Nothing is guessed."""

import re
from collections.abc import Iterable, Mapping

from raysleep.errors import UserError, unknown
from raysleep.stages import STAGES, UNSCORED

W, N1, N2, N3, REM = range(len(STAGES))
U = UNSCORED
_AASM = {0: W, 1: N1, 2: N2, 3: N3, 4: REM, -1: U}
_RK = {0: W, 1: N1, 2: N2, 3: N3, 4: N3, 5: REM, 6: U, 9: U}
SCHEMES: dict[str, dict[int, int]] = {
    "aasm": _AASM,
    "yasa": {**_AASM, -2: U},
    "dod": _AASM,
    "boas": {**_AASM, 8: U, -2: U},
    "nsrr": _RK,
    "rk": _RK,
    "isruc": {0: W, 1: N1, 2: N2, 3: N3, 5: REM},
    "ucddb": {0: W, 1: REM, 2: N1, 3: N2, 4: N3, 5: N3, 6: U, 7: U, 8: U},
}
SPELLINGS = {
    W: "w wake awake wach wk wakefulness s0 n0",
    N1: "n1 s1 nrem1 nonrem1",
    N2: "n2 s2 nrem2 nonrem2",
    N3: "n3 s3 nrem3 nonrem3 n4 s4 nrem4 nonrem4 sws n34 s34 s3s4 slowwave",
    REM: "r rem sr rapideyemovement",
    U: "? u uns unscored unknown notscored unstaged nostage undefined none na nan "
    "m mt mvt movement movementtime art artifact artefact",
}
NAMES = {name: stage for stage, names in SPELLINGS.items() for name in names.split()}


def stage_named(label: str) -> int | None:
    """`Sleep stage 2`, `SLEEP-S2` and `Stage 2 sleep|2` are all N2. A bare `2` is None."""
    text = re.sub(r"[^a-z0-9?]", "", label.lower().partition("|")[0])
    bare = re.sub(r"sleep|stages?|stadium", "", text)
    return NAMES.get(f"s{bare}" if bare.isdigit() and bare != text else bare)


def code_of(label: str) -> int | None:
    pattern = r"([-+]?\d{1,4})(?:[.,]0*(?:[eE]\+?0+)?)?"
    match = re.fullmatch(pattern, label.strip().replace("−", "-"), re.ASCII)
    return int(match[1]) if match else None


def is_stage(label: str) -> bool:
    return stage_named(label) is not None or code_of(label) is not None


def parse_scheme(text: str) -> dict[int, int]:
    """A scheme's name, or pairs such as `0=W,1=REM,2=N1`."""
    if "=" not in text:
        if text.lower() not in SCHEMES:
            raise unknown("scheme", text, SCHEMES)
        return SCHEMES[text.lower()]
    scheme = {}
    for pair in text.split(","):
        number, _, name = pair.partition("=")
        code, stage = code_of(number), stage_named(name)
        if code is None or stage is None or code in scheme:
            raise UserError(f"--scheme has '{pair}'. Give each code once, as in 0=W,1=REM,9=?.")
        scheme[code] = stage
    return scheme


def stages_of(labels: Iterable[str], scheme: str | None) -> dict[str, int]:
    """The stage of each distinct label."""
    codes = {label: code_of(label) for label in set(labels)}
    named = {label: stage_named(label) if label else U for label, c in codes.items() if c is None}
    stages = {label: stage for label, stage in named.items() if stage is not None}
    if strange := sorted(named.keys() - stages.keys()):
        raise UserError(
            f"It has the stage {str(strange[0])!r:.60}, which is unknown. Use W, N1, N2, N3, "
            "REM or ?."
        )
    numbered = {label: code for label, code in codes.items() if code is not None}
    found = set(numbered.values())
    table: Mapping[int, int] = parse_scheme(scheme) if scheme else {}
    if not scheme and {W, REM} <= set(stages.values()) and found <= {1, 2, 3, 4}:
        table = _RK  # With wake and REM named, these can only be the depths of sleep.
    if not found <= table.keys():
        fitting = [name for name, known in SCHEMES.items() if found <= known.keys()]
        problem = (
            f"the scheme {scheme} lacks some" if scheme else "schemes differ on what they mean"
        )
        raise UserError(
            f"It has the stage codes {', '.join(map(str, sorted(found)[:20]))}, and {problem}. "
            + (f"These fit: {', '.join(fitting)}. " if fitting else "No known scheme fits. ")
            + "Give --scheme NAME, or spell it out, as in --scheme 0=W,1=N1,5=REM."
        )
    return stages | {label: table[code] for label, code in numbered.items()}
