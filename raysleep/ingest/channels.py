"""Finding a channel, however a lab spells it, or deriving it from its two electrodes."""

import re
from collections.abc import Mapping, Sequence

from raysleep.errors import UserError
from raysleep.ingest.signals.recording import Channel

ELECTRODE = r"(?:fp|af|fc|ft|cp|tp|po|[fcptoame])(?:z|\d{1,2})"
NOT_EEG = re.compile(
    r"e[ocmk]g|resp|flow|s[ap]o2|temp|marker|event|pulse|snor|thor|abd|status", re.I
)
UNNAMED = ("", "eeg")
COMMON_REFERENCES = ("cle", "ler", "avg")
Derivation = list[tuple[int, Channel]]
"""Channels to add up, each with its sign."""


def spelling(name: str) -> str:
    """`EEG C4-A1`, `c4:m1` and `PSG_C4M1` all become `c4-m1`; `C4-Ref` becomes `c4`."""
    text = re.sub(r"[()\[\]]", " ", name.lower()).strip()
    text = re.sub(r"^(?:(?:eeg|psg|eog)[\s_:.-]*)+(?=[a-z])", "", text)
    text = re.sub(r"[\s_:/.-]+", "-", text).strip("-").removesuffix("-ref")
    if match := re.fullmatch(f"({ELECTRODE})(?:-?({ELECTRODE}))?", text):
        return "-".join(re.sub(r"^a(?=[12]$)", "m", part) for part in match.groups() if part)
    return re.sub(r"^a(?=[12]-)", "m", text)


def first_name(wanted: str) -> str:
    """The name that a store gives to `C4-M1|EEG`."""
    return wanted.partition("|")[0].strip()


def find_channel(
    wanted: str, channels: Sequence[Channel], aliases: Mapping[str, str] | None = None
) -> Derivation:
    """The channels that make up `wanted`, with their signs.

    Args:
        wanted: A name in any spelling. `A|B` is the first of these that the recording has, and
            `NAME#2` the second channel of that name.
        channels: The recording's.
        aliases: A cohort's own names for derivations, as in `{"C4-M1": "EEG"}`.
    """
    names = [name.strip() for name in wanted.split("|") if name.strip()]
    own = {spelling(name): other for name, other in (aliases or {}).items()}
    names += [other for name in names for other in own.get(spelling(name), "").split("|") if other]
    for name in dict.fromkeys([wanted, *names]):
        if derivation := _derive(name, channels):
            return derivation
    if len(channels) == 1 and spelling(channels[0].name) in UNNAMED:
        return [(1, channels[0])]
    raise UserError(f"It has no channel '{wanted}'. Give --channel one of: {_listing(channels)}.")


def describe(derivation: Derivation) -> str:
    """`C4-A1`, `−M1-C4` or `C4 − M1`."""
    (sign, first), *rest = derivation
    return ("−" if sign < 0 else "") + " − ".join([first.name, *(c.name for _, c in rest)])


def _derive(wanted: str, channels: Sequence[Channel]) -> Derivation:
    if found := _named(wanted, channels):
        return [(1, found)]
    match = re.fullmatch(f"({ELECTRODE})-({ELECTRODE})", spelling(wanted))
    if not match:
        return []
    active, reference = _named(match[1], channels), _named(match[2], channels)
    if not (active and reference):
        if reversed_pair := _named(f"{match[2]}-{match[1]}", channels):
            return [(-1, reversed_pair)]
        # Two electrodes against one common reference, which cancels.
        for common in COMMON_REFERENCES:
            active, reference = (_named(f"{name}-{common}", channels) for name in match.groups())
            if active and reference:
                break
        else:
            return []
    if active.rate != reference.rate or (active.gain is None) != (reference.gain is None):
        raise UserError(f"Cannot derive {wanted}: its electrodes differ in rate or unit.")
    return [(1, active), (-1, reference)]


def default_channels(channels: Sequence[Channel]) -> list[str]:
    """The one EEG channel, if there is no choice to make; all of an array's unnamed ones."""
    names = [channel.name for channel in channels]
    if names == ["EEG", *(f"EEG{n}" for n in range(2, len(names) + 1))]:
        return names
    likely = names if len(names) == 1 else [name for name in names if not NOT_EEG.search(name)]
    if len(likely) > 1:
        likely = [c.name for c in channels if c.name in likely and c.may_be_eeg]
    if len(likely) > 1:  # Blood pressure, say, has a unit that is no voltage.
        likely = [c.name for c in channels if c.name in likely and (c.gain or not c.unit.strip())]
    if len(likely) != 1:
        raise UserError(f"It has several channels. Choose with --channel: {_listing(channels)}.")
    return [likely[0] or "EEG"]


def _named(wanted: str, channels: Sequence[Channel]) -> Channel | None:
    match = re.fullmatch(r"(.*)#([1-9]\d{0,3})", wanted)
    name = match[1] if match else wanted
    found = [c for c in channels if c.name == name] or [
        c for c in channels if spelling(c.name) == spelling(name)
    ]
    if match:
        return found[int(match[2]) - 1] if int(match[2]) <= len(found) else None
    if len(found) > 1:
        raise UserError(
            f"{len(found)} channels match '{wanted}': {_listing(found)}. "
            f"Choose one, as in --channel '{name}#1'."
        )
    return found[0] if found else None


def _listing(channels: Sequence[Channel]) -> str:
    names = ", ".join(channel.name for channel in channels[:64])
    return names if len(channels) <= 64 else f"{names}, …"
