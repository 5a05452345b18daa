"""One recording to its epochs: choose channels, resample and filter whole runs, cut and label."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path

import numpy as np
from scipy.signal import butter, resample_poly, sosfiltfilt

from raysleep.data.manifest import Preprocessing
from raysleep.data.scaling import robust_scale
from raysleep.data.store import Night
from raysleep.errors import UserError
from raysleep.ingest.channels import find_channel
from raysleep.ingest.hypnograms.alignment import Timeline, align
from raysleep.ingest.hypnograms.files import read_hypnogram
from raysleep.ingest.hypnograms.tables import AutomaticStages
from raysleep.ingest.signals import naming, open_source
from raysleep.ingest.signals.source import Channel, Source, check_size
from raysleep.stages import EPOCH_SAMPLES, EPOCH_SECONDS, SAMPLE_RATE, UNSCORED

RATES = (30, 50_000)


@dataclass(frozen=True)
class Item:
    """A recording, and all that is known about it from outside."""

    signal: Path
    subject: str
    recording: str
    hypnogram: Path | None = None
    scheme: str | None = None
    """The cohort's. The format's own comes before it, and the user's before both."""
    channel: str | None = None
    """The cohort's usual one."""
    grouping: str = "file name"
    problem: str | None = None


@dataclass(frozen=True)
class Reading:
    """How the user wants hypnograms read."""

    scheme: str | None = None
    epoch_seconds: float | None = None
    allow_mismatch: bool = False


@dataclass(frozen=True)
class Prepared:
    night: Night
    slots: int
    """The whole 30-second stretches from the recording's start to its end, gaps included."""
    dropped: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def read_recording(
    path: Path, channels: Sequence[str], preprocessing: Preprocessing
) -> tuple[Night, int]:
    """A recording's usable epochs as `ingest` would store them, without stages; and its slots."""
    prepared = prepare(Item(path, path.stem, path.stem), channels, preprocessing, None)
    return prepared.night, prepared.slots


def prepare(
    item: Item, channels: Sequence[str], preprocessing: Preprocessing, reading: Reading | None
) -> Prepared:
    """Without `reading`, hypnograms are ignored."""
    with naming(item.signal):
        source = open_source(item.signal)
        check_size(source.duration, 0)
        parts = [find_channel(name, source.channels) for name in channels]
        if len({tuple(id(channel) for _, channel in part) for part in parts}) < len(parts):
            raise UserError(
                f"It does not have {len(parts)} distinct channels for {', '.join(channels)}."
            )
    notes = list(source.notes)
    with naming(item.hypnogram or item.signal):
        timeline = _timeline(item, source, reading, notes) if reading else None
        starts = _epoch_starts(source, timeline)
        every = np.concatenate([np.empty(0), *starts])
        stage = timeline.stages(every) if timeline else np.full(len(every), UNSCORED)
    with naming(item.signal):
        if not len(every):
            longest = max((run.duration for run in source.runs), default=0)
            raise UserError(
                f"It is shorter than one epoch: its longest stretch lasts {longest:g} s."
            )
        cut = [_cut(part, source, starts, preprocessing.band) for part in parts]
    signals, flats, brokens = zip(*cut, strict=True)
    signal, broken = np.stack(signals, axis=1), np.logical_or.reduce(brokens)
    flat = np.logical_or.reduce(flats) & ~broken
    usable = ~(flat | broken)
    # The scale is taken before trimming, since a new night has no hypnogram to trim by.
    unit = np.zeros(len(parts)), np.ones(len(parts))
    centre, scale = (
        robust_scale(signal if usable.all() else signal[usable]) if usable.any() else unit
    )
    epoch = np.floor(every / EPOCH_SECONDS + 1e-6).astype(np.int32)
    kept = usable & _near_sleep(epoch, stage, preprocessing.trim_wake if reading else None)
    dropped = {
        "flat": flat.sum(),
        "not finite": broken.sum(),
        "trimmed wake": (usable & ~kept).sum(),
    }
    if any(channel.gain is None for part in parts for _, channel in part):
        notes.append("no unit")
    night = Night(
        item.subject,
        item.recording,
        epoch[kept],
        stage[kept],
        signal if kept.all() else signal[kept],
        centre,
        scale,
    )
    slots = int(source.duration / EPOCH_SECONDS + 1e-6)
    return Prepared(night, slots, {reason: int(n) for reason, n in dropped.items() if n}, notes)


def _timeline(item: Item, source: Source, reading: Reading, notes: list[str]) -> Timeline | None:
    try:
        scoring = (
            read_hypnogram(item.hypnogram, reading.epoch_seconds)
            if item.hypnogram
            else source.scoring()
        )
    except AutomaticStages:
        notes.append("its only stages are a machine's, and were left out")
        return None
    if scoring is None:
        notes.append("no hypnogram")
        return None
    scheme = reading.scheme or scoring.scheme or item.scheme
    timeline, remarks = align(scoring, source, scheme, reading.allow_mismatch)
    notes += remarks
    return timeline


def _epoch_starts(source: Source, timeline: Timeline | None) -> list[np.ndarray]:
    """For each run, when its whole epochs begin. They follow the scorer's."""
    starts = []
    for run in source.runs:
        lead = ((timeline.phase(run) if timeline else 0) - run.onset + 1e-3) % EPOCH_SECONDS - 1e-3
        count = int((run.duration - lead + 1e-3) // EPOCH_SECONDS)
        starts.append(run.onset + lead + EPOCH_SECONDS * np.arange(max(count, 0)))
    return starts


def _cut(
    part: list[tuple[int, Channel]],
    source: Source,
    starts: list[np.ndarray],
    band: tuple[float, float] | None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One channel's `(epochs, 3000)`, and which of them were flat, and which not finite."""
    rate = part[0][1].rate
    if not RATES[0] <= rate <= RATES[1]:
        raise UserError(
            f"'{part[0][1].name}' has {float(rate):g} Hz. EEG needs {RATES[0]} to {RATES[1]:,}."
        )
    samples, *references = (
        channel.read() * np.float32(sign * (channel.gain or 1)) for sign, channel in part
    )
    samples = sum(references, samples)
    epochs, flat, broken, elapsed = [], [], [], 0.0
    for run, times in zip(source.runs, starts, strict=True):
        raw = samples[round(elapsed * rate) : round((elapsed + run.duration) * rate)]
        elapsed += run.duration
        if not len(times):
            continue
        edges = np.round(
            (np.append(times, times[-1] + EPOCH_SECONDS) - run.onset) * float(rate)
        ).astype(int)
        high, low = (f.reduceat(raw[: edges[-1]], edges[:-1]) for f in (np.maximum, np.minimum))
        flat.append(high == low)
        broken.append(~(np.isfinite(high) & np.isfinite(low)))
        raw = raw[edges[0] :]
        if broken[-1].any() or not np.isfinite(raw[edges[-1] - edges[0] :]).all():
            finite = np.isfinite(raw)  # A filter would spread them over the whole run.
            raw = np.where(finite, raw, np.median(raw[finite]) if finite.any() else 0)
        wanted = len(times) * EPOCH_SAMPLES
        resampled = _filtered(_resampled(raw, rate), band)[:wanted]
        epochs.append(
            np.pad(resampled, (0, wanted - len(resampled)), "edge").reshape(-1, EPOCH_SAMPLES)
        )
    return np.concatenate(epochs, dtype=np.float32), np.concatenate(flat), np.concatenate(broken)


def _resampled(raw: np.ndarray, rate: Fraction) -> np.ndarray:
    ratio = (SAMPLE_RATE / rate).limit_denominator(50_000)
    return (
        raw
        if ratio == 1
        else resample_poly(raw, ratio.numerator, ratio.denominator, padtype="mean")
    )


def _filtered(signal: np.ndarray, band: tuple[float, float] | None) -> np.ndarray:
    """A fourth-order Butterworth, forwards and backwards. An edge at 0 or 50 Hz is left open."""
    low, high = band or (0, SAMPLE_RATE)
    edges = [edge for edge in (low, high) if 0 < edge < SAMPLE_RATE / 2]
    if not edges:
        return signal
    kind = "bandpass" if len(edges) == 2 else "highpass" if low > 0 else "lowpass"
    return sosfiltfilt(butter(4, np.squeeze(edges), kind, fs=SAMPLE_RATE, output="sos"), signal)


def _near_sleep(epoch: np.ndarray, stage: np.ndarray, minutes: float | None) -> np.ndarray:
    asleep = epoch[stage > 0]
    if minutes is None or not len(asleep):
        return np.ones(len(epoch), bool)
    margin = minutes * 60 / EPOCH_SECONDS
    return (epoch >= asleep[0] - margin) & (epoch <= asleep[-1] + margin)
