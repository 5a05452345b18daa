"""Finding a channel, however a lab spells it, or deriving it from its two electrodes."""

import re
from collections.abc import Sequence

from raysleep.errors import UserError
from raysleep.ingest.signals.source import Channel

ELECTRODE = r"(?:fp|af|fc|ft|cp|tp|po|[fcptoame])(?:z|\d{1,2})"
NOT_EEG = re.compile(
    r"e[ocmk]g|resp|flow|s[ap]o2|temp|marker|event|pulse|snor|thor|abd|status", re.I
)
UNNAMED = ("", "eeg")


def spelling(name: str) -> str:
    """`EEG C4-A1`, `c4:m1` and `PSG_C4M1` all become `c4-m1`; `C4-Ref` becomes `c4`."""
    text = re.sub(r"^(?:(?:eeg|psg|eog)[\s_:.-]*)+(?=[a-z])", "", name.strip().lower())
    text = re.sub(r"[\s_:/.-]+", "-", text).strip("-").removesuffix("-ref")
    if match := re.fullmatch(f"({ELECTRODE})(?:-?({ELECTRODE}))?", text):
        return "-".join(re.sub(r"^a(?=[12]$)", "m", part) for part in match.groups() if part)
    return text


def find_channel(wanted: str, channels: Sequence[Channel]) -> list[tuple[int, Channel]]:
    """The channels that make up `wanted`, with their signs. `NAME#2` is the second so named."""
    if found := _named(wanted, channels):
        return [(1, found)]
    if match := re.fullmatch(f"({ELECTRODE})-({ELECTRODE})", spelling(wanted)):
        active, reference = _named(match[1], channels), _named(match[2], channels)
        if active and reference:
            if active.rate != reference.rate or (active.gain is None) != (reference.gain is None):
                raise UserError(f"Cannot derive {wanted}: its electrodes differ in rate or unit.")
            return [(1, active), (-1, reference)]
        if reversed_pair := _named(f"{match[2]}-{match[1]}", channels):
            return [(-1, reversed_pair)]
    if len(channels) == 1 and spelling(channels[0].name) in UNNAMED:
        return [(1, channels[0])]
    raise UserError(f"It has no channel '{wanted}'. Give --channel one of: {_listing(channels)}.")


def default_channels(channels: Sequence[Channel]) -> list[str]:
    """The one EEG channel, if there is no choice to make; all of an array's unnamed ones."""
    names = [channel.name for channel in channels]
    if names == ["EEG", *(f"EEG{n}" for n in range(2, len(names) + 1))]:
        return names
    likely = names if len(names) == 1 else [name for name in names if not NOT_EEG.search(name)]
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
    return ", ".join(channel.name for channel in channels[:64]) + ", …" * (len(channels) > 64)
