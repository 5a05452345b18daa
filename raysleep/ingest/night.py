"""One recording to its epochs: choose the channels, read the stages, cut, label and trim."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from raysleep.data.artefacts import screen
from raysleep.data.manifest import Preprocessing
from raysleep.data.scaling import robust_scale
from raysleep.data.store import Night
from raysleep.errors import UserError
from raysleep.ingest.channels import Derivation, default_channels, describe, find_channel
from raysleep.ingest.cohorts import recognise, stem_of
from raysleep.ingest.cutting import cut_channel
from raysleep.ingest.files import naming
from raysleep.ingest.hypnograms.alignment import Hypnogram
from raysleep.ingest.hypnograms.reading import read_hypnogram
from raysleep.ingest.hypnograms.scoring import HypnogramOptions
from raysleep.ingest.hypnograms.timeline import Timeline
from raysleep.ingest.signals import RecordingLike, as_signal, open_recording
from raysleep.ingest.signals.recording import RawRecording, check_size
from raysleep.ingest.spec import RecordingSpec
from raysleep.stages import EPOCH_SECONDS, UNSCORED
from raysleep.wording import counted

NO_EEG = "hardly any of it looks like EEG, in one channel or more"
BAD_SECONDS = 1.0
"""An epoch is left out if a span that is marked bad covers so much of it."""


@dataclass(frozen=True)
class PreparedNight:
    """A night that is ready to be stored.

    Attributes:
        slots: The whole 30-second stretches from the recording's start to its end, with any gaps.
        left_out: By reason, the places of the epochs that are not in the night.
        channels: The recording's channels that were used, in words.
        hypnogram: How its stages were read.
        notes: What the user should know about the signal and the stages.
        doubts: Why its signal may be useless.
    """

    night: Night
    slots: int
    left_out: dict[str, np.ndarray]
    channels: str
    hypnogram: Hypnogram
    notes: tuple[str, ...]
    doubts: tuple[str, ...]


def read_recording(
    recording: RecordingLike, channels: Sequence[str], preprocessing: Preprocessing
) -> PreparedNight:
    """A recording's usable epochs as `ingest` would store them, without stages.

    Args:
        recording: A path, or an `mne.io.Raw`. Time counts from its first sample.
        channels: As for `ingest_recordings`. Without any, the first that it would choose.
        preprocessing: A store's or a model's. Wake is never trimmed.
    """
    signal = as_signal(recording)
    file = signal if isinstance(signal, Path) else next(filter(None, signal.filenames), None)
    name = stem_of(Path(file)) if file else "raw"
    cohort = recognise(Path(file))[0] if file else None
    spec = RecordingSpec(signal, name, name, cohort=cohort)
    return prepare_night(spec, channels or usual_channels([spec])[:1], preprocessing, None)


def usual_channels(specs: Sequence[RecordingSpec]) -> tuple[str, ...]:
    """From the first recording that can be opened: its cohort's usual channel, or its only EEG."""
    errors = []
    for spec in specs:
        try:
            with naming(spec.label):
                offered = open_recording(spec.signal).channels
        except UserError as error:
            errors.append(str(error))
            continue
        usual = spec.cohort.channel if spec.cohort else None
        # Whoever prepared an `.npz` has already chosen its channels.
        if usual and len(offered) > 1 and not spec.file_name.lower().endswith(".npz"):
            with suppress(UserError):
                find_channel(usual, offered)
                return (usual,)
        with naming(spec.label):
            return tuple(default_channels(offered))
    raise UserError("\n".join(errors))


def prepare_night(
    spec: RecordingSpec,
    channels: Sequence[str],
    preprocessing: Preprocessing,
    options: HypnogramOptions | None,
    screens: bool = True,
) -> PreparedNight:
    """Read one recording.

    Without `options` it is to be staged, and hypnograms are ignored. If it `screens`, what is not
    EEG is left out.
    """
    with naming(spec.label):
        recording = open_recording(spec.signal)
        check_size(recording.duration, 0)
        derivations = _derivations(spec, recording, channels)
        longest = max((segment.duration for segment in recording.segments), default=0)
        if longest < EPOCH_SECONDS - 1e-3:
            raise UserError(
                f"It is shorter than one epoch: its longest stretch lasts {longest:g} s."
            )
    hypnogram = read_hypnogram(spec, recording, options) if options else Hypnogram(None, "none")
    starts = _epoch_starts(recording, hypnogram.timeline)
    every = np.concatenate(starts)
    if not len(every):
        raise UserError(f"{spec.label}: It is shorter than one of the scorer's epochs.")
    notes = [*recording.notes, *hypnogram.notes]
    stage = np.full(len(every), UNSCORED)
    if options and hypnogram.timeline:
        with naming(spec.hypnograms[0] if spec.hypnograms else spec.label):
            stage = hypnogram.timeline.stages(every, options.mixed_epochs)
        notes += _mixed_epochs(hypnogram.timeline, every, stage, options.mixed_epochs)
    with naming(spec.label):
        cuts = [cut_channel(d, recording.segments, starts, preprocessing.band) for d in derivations]
    notes += [note for cut in cuts for note in cut.notes]
    signal = np.stack([cut.signal for cut in cuts], axis=1)
    broken = np.logical_or.reduce([cut.broken for cut in cuts])
    flat = np.logical_or.reduce([cut.flat for cut in cuts]) & ~broken
    usable, left_out = ~(flat | broken), {"flat": flat, "not finite": broken}
    marked = [one.name for terms in derivations for _, one in terms if one.is_marked_bad]
    doubts = [f"its channel '{name}' is marked as bad" for name in dict.fromkeys(marked)]
    if screens:
        left_out["marked bad"] = usable & _marked_bad(recording, every)
        usable = usable & ~left_out["marked bad"]
        found = screen(signal, usable)
        signal, usable, left_out = found.signal, found.usable, left_out | found.faults
        if usable.any() and not found.has_eeg.all():
            notes.append(NO_EEG)
        if found.drifts.any():
            notes.append("its baseline drifts, so what lies below 0.2 Hz was removed")
    # The scale is taken before trimming, since a new night has no hypnogram to trim by.
    centre, scale = np.zeros(len(cuts)), np.ones(len(cuts))
    if usable.any():
        centre, scale = robust_scale(_rows(signal, usable))
    epoch = np.floor(every / EPOCH_SECONDS + 1e-6).astype(np.int32)
    kept = usable & _near_sleep(epoch, stage, preprocessing.trim_wake)
    left_out["trimmed wake"] = usable & ~kept
    night = Night(
        spec.subject, spec.recording, epoch[kept], stage[kept], _rows(signal, kept), centre, scale
    )
    return PreparedNight(
        night,
        int(recording.duration / EPOCH_SECONDS + 1e-6),
        {reason: epoch[mask] for reason, mask in left_out.items() if mask.any()},
        ", ".join(map(describe, derivations)),
        hypnogram,
        tuple(dict.fromkeys(notes)),
        tuple(doubts),
    )


def _derivations(
    spec: RecordingSpec, recording: RawRecording, channels: Sequence[str]
) -> list[Derivation]:
    aliases = spec.cohort.aliases if spec.cohort else None
    derivations = [find_channel(name, recording.channels, aliases) for name in channels]
    distinct = {tuple(id(channel) for _, channel in derivation) for derivation in derivations}
    if len(distinct) < len(derivations):
        raise UserError(
            f"It does not have {len(channels)} distinct channels for {', '.join(channels)}."
        )
    return derivations


def _epoch_starts(recording: RawRecording, timeline: Timeline | None) -> list[np.ndarray]:
    """For each segment, when its whole epochs begin. They follow the scorer's."""
    starts = []
    for segment in recording.segments:
        phase = timeline.phase(segment.onset, segment.onset + segment.duration) if timeline else 0
        lead = (phase - segment.onset + 1e-3) % EPOCH_SECONDS - 1e-3
        count = int((segment.duration - lead + 1e-3) // EPOCH_SECONDS)
        starts.append(segment.onset + lead + EPOCH_SECONDS * np.arange(max(count, 0)))
    return starts


def _marked_bad(recording: RawRecording, starts: np.ndarray) -> np.ndarray:
    """Which epochs lie under an annotation that begins with BAD, in any case, as in MNE."""
    is_bad, scoring = np.zeros(len(starts), bool), None
    with suppress(UserError):  # Unreadable annotations are no reason to refuse the signal.
        scoring = recording.scoring()
    for event in scoring.events if scoring else ():
        if event.label.lower().startswith("bad") and (event.duration or 0) >= BAD_SECONDS:
            ends = np.minimum(starts + EPOCH_SECONDS, event.onset + (event.duration or 0))
            is_bad |= ends - np.maximum(starts, event.onset) >= BAD_SECONDS
    return is_bad


def _mixed_epochs(
    timeline: Timeline, starts: np.ndarray, stage: np.ndarray, rule: str | None
) -> list[str]:
    """A note on the epochs that are not wholly in one stage."""
    longest = timeline.coverage(starts).max(axis=0)
    partial = (longest > 1) & (longest < EPOCH_SECONDS - 1)
    if rule is None and partial.sum() <= 2:  # A scoring may begin and end within an epoch.
        return []
    lost = int((partial & (stage == UNSCORED)).sum())
    notes = [f"left {counted(lost, 'epoch')} unscored that no one stage fills"] if lost else []
    if partial.sum() > lost:
        notes.append(
            f"gave {counted(int(partial.sum()) - lost, 'mixed epoch')} the majority's stage"
        )
    return notes


def _rows(signal: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Masking copies a whole night, which is seldom needed."""
    return signal if mask.all() else signal[mask]


def _near_sleep(epoch: np.ndarray, stage: np.ndarray, minutes: float | None) -> np.ndarray:
    asleep = epoch[stage > 0]
    if minutes is None or not len(asleep):
        return np.ones(len(epoch), bool)
    margin = minutes * 60 / EPOCH_SECONDS
    return (epoch >= asleep[0] - margin) & (epoch <= asleep[-1] + margin)
