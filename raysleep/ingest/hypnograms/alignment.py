"""Laying a hypnogram over a recording by time. What cannot be done exactly is refused."""

from dataclasses import dataclass

import numpy as np

from raysleep.errors import UserError
from raysleep.ingest.hypnograms.bouts import fill_bouts
from raysleep.ingest.hypnograms.grids import PAGES
from raysleep.ingest.hypnograms.labels import IGNORED, REM, Vocabulary, W, bare_name, is_pause
from raysleep.ingest.hypnograms.origins import OVERRULE, find_offset
from raysleep.ingest.hypnograms.scoring import SLACK, HypnogramOptions, Scoring
from raysleep.ingest.hypnograms.selection import select_stages
from raysleep.ingest.hypnograms.timeline import Timeline
from raysleep.ingest.signals.recording import MAX_SECONDS, RawRecording
from raysleep.stages import EPOCH_SECONDS, STAGES, stage_name
from raysleep.wording import counted

LEAST_SCORED_SHARE = 0.1
ENOUGH_SCORED_SECONDS = 3600
"""A hypnogram must account for that share of the recording, or for this long."""


@dataclass(frozen=True)
class Hypnogram:
    """A recording's stages, and all that the user should be told about them. See `Scoring`."""

    timeline: Timeline | None
    description: str
    notes: tuple[str, ...] = ()
    unused: tuple[str, ...] = ()
    end: float = 0.0
    """The recording's time at which the hypnogram ends, in seconds."""


def align(
    scoring: Scoring, recording: RawRecording, vocabulary: Vocabulary, options: HypnogramOptions
) -> Hypnogram:
    """Pick out the stages, give them ends and meanings, place them, and check that they fit."""
    timebase = recording.timebase
    times = np.array([(event.onset, event.duration or 0) for event in scoring.events], float)
    if not (np.abs(times) <= 2 * MAX_SECONDS).all() or (times[:, 1] < 0).any():
        raise UserError("Its times are negative lengths, or weeks long. They should be in seconds.")
    pauses = [*scoring.pauses, *(event.onset for event in scoring.events if is_pause(event.label))]
    scoring = select_stages(scoring, vocabulary, timebase.duration)
    scoring, is_open = fill_bouts(scoring, options.epoch_seconds)
    events = sorted(scoring.events, key=lambda event: event.onset)
    meaning = vocabulary.stages_of([event.label for event in events])
    stage = np.array([meaning[event.label] for event in events])
    onset = np.array([event.onset for event in events], float)
    end = onset + np.array([event.duration for event in events], float)
    scored = stage >= 0
    # Sleep-EDF ends in hours of `?`, which say nothing about where a hypnogram belongs.
    last = end[scored].max() if scored.any() else end.max()
    if end.max() - last <= timebase.tolerance or timebase.ends_at(end.max()):
        last = end.max()
    offset, notes = find_offset(scoring.origin, onset[0], last, timebase, options.allow_mismatch)
    onset, end = onset + offset, end + offset
    if scoring.origin.kind not in ("start", "header") and not options.allow_mismatch:
        _check_pauses(np.add(pauses, offset), onset, end, last + offset, recording)
    timeline = Timeline(onset[scored], end[scored], stage[scored])
    if abs(offset) > SLACK:
        notes.append(f"the hypnogram starts at {offset:+,.0f} s")
    notes += _check_length(scoring, timeline, onset[0], end.max(), recording, options)
    notes += _check_coverage(timeline, (end - onset)[~scored].sum(), recording, options)
    if is_open and scored[-1] and recording.duration - end[-1] > EPOCH_SECONDS - SLACK:
        notes.append("its last bout has no end, so only the first epoch of that bout is scored")
    if REM not in stage and any(bare_name(label) == "s4" for label in meaning):
        notes.append("it has a stage 4 and no REM; if 4 is REM there, say so with --scheme")
    description = f"{scoring.description}; {_legend(meaning)}"
    return Hypnogram(timeline, description, (*scoring.notes, *notes), scoring.unused, last + offset)


def _check_pauses(
    pauses: np.ndarray, onset: np.ndarray, end: np.ndarray, last: float, recording: RawRecording
) -> None:
    """A log's clock runs on through a pause, which a signal without gaps may have left out."""
    within = pauses[(pauses > onset[0] + EPOCH_SECONDS) & (pauses < onset[-1])]
    # A pause may also go unnamed, as a hole without which the stages would end with the signal.
    holes = (onset[1:] - np.maximum.accumulate(end)[:-1]).clip(0)
    if holes.sum() > SLACK and recording.timebase.ends_at(last - holes.sum()):
        within = np.append(within, end[holes.argmax()])
    if len(within) and len(recording.segments) == 1 and not recording.timebase.ends_at(last):
        raise UserError(
            f"It has a pause at {within.min():,.0f} s, and the signal has no gap. If the signal "
            "leaves the pause out, all later stages would be late. Export the stages by epoch "
            "number, or add --allow-mismatch if the signal runs on through the pause."
        )


def _check_length(
    scoring: Scoring,
    timeline: Timeline,
    first: float,
    last: float,
    recording: RawRecording,
    options: HypnogramOptions,
) -> list[str]:
    length, has_gaps = recording.timebase.duration, len(recording.segments) > 1
    beyond = timeline.end.clip(length) - timeline.onset.clip(length)
    before = timeline.end.clip(None, 0) - timeline.onset.clip(None, 0)
    excess = beyond.sum() + before.sum()
    # Only a list must reach the end: with times, a short hypnogram still says where it lies.
    short = 0 if scoring.timed else max(0, length - last)
    if recording.lost and last >= recording.duration - EPOCH_SECONDS:
        short = 0
    doubt = scoring.doubt
    if has_gaps and not scoring.timed and not doubt:
        doubt = "The recording's gaps"
    if not options.allow_mismatch:
        if doubt and abs(last - recording.duration) >= EPOCH_SECONDS:
            raise UserError(
                f"{doubt} may or may not stand for epochs: it lasts {last:,.0f} s, and the signal "
                f"{recording.duration:,.0f} s. Write ? for each unscored epoch, or give onsets. "
                + OVERRULE
            )
        # A scorer may stretch the last wake over the rest of the day, as in Sleep-EDF's SC4362F0.
        is_awake = (timeline.stage[timeline.end >= length] == W).all()
        is_stretched = is_awake and scoring.origin.kind == "header" and abs(first) <= SLACK
        unexplained = before.sum() if is_stretched else excess
        if max(unexplained, short) > recording.timebase.tolerance:
            raise UserError(
                f"It runs from {first:,.0f} s to {last:,.0f} s, and the signal from 0 to "
                f"{recording.duration:,.0f} s{', with gaps' if has_gaps else ''}. Check that they "
                f"belong together, and {_likely_page(scoring, length)}. If they do, add "
                "--allow-mismatch."
            )
    notes = []
    if excess >= EPOCH_SECONDS:
        notes.append(f"{excess:,.0f} s of stages have no signal")
    if short >= EPOCH_SECONDS and abs(first) < SLACK:
        notes.append(
            f"the hypnogram is {counted(int(short // EPOCH_SECONDS), 'epoch')} shorter than the "
            "signal and has no times, so it was taken to start with the signal and end early"
        )
    return notes


def _likely_page(scoring: Scoring, length: float) -> str:
    count = len(scoring.events)
    fitting = [page for page in (*PAGES, 60) if abs(count * page - length) <= 2 * EPOCH_SECONDS]
    if scoring.timed or len(fitting) != 1:
        return "--epoch-seconds"
    return f"--epoch-seconds: {fitting[0]} would fit"


def _check_coverage(
    timeline: Timeline, declared: float, recording: RawRecording, options: HypnogramOptions
) -> list[str]:
    """`declared` is the time that the hypnogram itself calls unscored."""
    starts = np.arange(timeline.phase(0, recording.duration), recording.duration, EPOCH_SECONDS)
    whole = timeline.coverage(starts).sum(axis=0) > EPOCH_SECONDS / 2
    scored = whole.sum() * EPOCH_SECONDS
    recorded = sum(segment.duration for segment in recording.segments)
    least = LEAST_SCORED_SHARE * recorded
    if scored >= least:
        return []
    share = f"{whole.sum():,} of the recording's {int(recorded // EPOCH_SECONDS):,} epochs"
    if scored + declared < min(least, ENOUGH_SCORED_SECONDS) and not options.allow_mismatch:
        raise UserError(
            f"It scores only {share}, so the night would be nearly all unscored. Check that its "
            f"times and durations are in seconds. {OVERRULE}"
        )
    return [f"the hypnogram scores only {share}"]


def _legend(meaning: dict[str, int]) -> str:
    """The labels that are not already the names of their stages."""
    ordered = sorted(meaning.items(), key=lambda pair: (pair[1] % (len(STAGES) + 2), pair[0]))
    pairs = [
        f"{label or 'blank':.24}={'ignored' if stage == IGNORED else stage_name(stage)}"
        for label, stage in ordered
        if stage == IGNORED or label != stage_name(stage)
    ]
    return ", ".join(pairs[:12]) or "standard names"
