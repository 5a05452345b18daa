"""Laying a hypnogram over a recording by time. What cannot be done exactly is refused."""

from dataclasses import dataclass

import numpy as np

from raysleep.errors import UserError
from raysleep.ingest.hypnograms.labels import stages_of
from raysleep.ingest.hypnograms.scoring import Scoring
from raysleep.ingest.signals.source import MAX_SECONDS, Run, Source
from raysleep.stages import EPOCH_SECONDS, STAGES, UNSCORED

DAY = 86400
SLACK = 0.51
"""Seconds of rounding that an epoch's edges may show."""
MISMATCH_SHARE = 0.05
MISMATCH_SECONDS = (60, 900)
"""Lengths may differ by that share of the recording, held between these two."""


@dataclass(frozen=True)
class Timeline:
    """The scored stretches, in seconds from the recording's start."""

    onset: np.ndarray
    end: np.ndarray
    stage: np.ndarray

    def phase(self, run: Run) -> float:
        """Where the scorer's epochs begin within this run, modulo their length."""
        inside = np.flatnonzero(self.end > run.onset + SLACK)
        return float(self.onset[inside[0]] % EPOCH_SECONDS) if len(inside) else 0.0

    def stages(self, starts: np.ndarray) -> np.ndarray:
        """The stage of the epoch that begins at each of `starts`."""
        covered = np.stack(
            [
                self._seconds(stage, starts + EPOCH_SECONDS) - self._seconds(stage, starts)
                for stage in range(len(STAGES))
            ]
        )
        if len(mixed := np.flatnonzero((covered > SLACK).sum(axis=0) > 1)):
            raise UserError(
                f"The 30 seconds from {starts[mixed[0]]:g} s have more than one stage, "
                "so they cannot "
                "be converted exactly. Export the scoring in 30-second epochs."
            )
        return np.where(
            covered.max(axis=0) >= EPOCH_SECONDS - SLACK, covered.argmax(axis=0), UNSCORED
        )

    def _seconds(self, stage: int, times: np.ndarray) -> np.ndarray:
        """How much of this stage lies before each time. Repeated stretches count once."""
        own = self.stage == stage
        if not own.any():
            return np.zeros(len(times))
        end = np.maximum.accumulate(self.end[own])
        onset = np.maximum(self.onset[own], np.append(-np.inf, end[:-1]))
        after = np.cumsum(end - onset)
        edges, totals = (
            np.column_stack([onset, end]),
            np.column_stack([after - (end - onset), after]),
        )
        return np.interp(times, edges.ravel(), totals.ravel())


def align(
    scoring: Scoring, source: Source, scheme: str | None, lenient: bool
) -> tuple[Timeline, list[str]]:
    events = sorted(scoring.events, key=lambda event: event.onset)
    meaning = stages_of((event.label for event in events), scheme)
    onset = np.array([event.onset for event in events], float)
    stage = np.array([meaning[event.label] for event in events])
    given = np.array(
        [np.nan if event.duration is None else event.duration for event in events], float
    )
    end = onset + np.where(np.isnan(given), _implied_durations(onset, stage), given)
    if not (np.abs([onset, end]) <= 2 * MAX_SECONDS).all() or (end < onset).any():
        raise UserError("Its times are negative lengths, or weeks long. They should be in seconds.")
    offset = _offset(scoring, source, onset[0], end.max())
    if not lenient:
        _check_belonging(scoring, source, offset, end.max())
    scored = stage != UNSCORED
    timeline = Timeline(onset[scored] + offset, end[scored] + offset, stage[scored])
    length = source.duration + source.lost
    beyond = timeline.end.clip(length) - timeline.onset.clip(length)
    before = timeline.end.clip(None, 0) - timeline.onset.clip(None, 0)
    # Only a bare list must reach the end: with times, a short hypnogram still says where it lies.
    excess, short = beyond.sum() + before.sum(), 0 if scoring.timed else max(0, length - end.max())
    if source.lost and end.max() >= source.duration - EPOCH_SECONDS:
        short = 0
    if max(excess, short) > np.clip(MISMATCH_SHARE * length, *MISMATCH_SECONDS) and not lenient:
        raise UserError(
            f"It runs from {onset[0] + offset:,.0f} s to {end.max() + offset:,.0f} s, "
            "and the signal "
            f"from 0 to {source.duration:,.0f} s{', with gaps' * (len(source.runs) > 1)}. "
            "Check that "
            "they belong together, and --epoch-seconds. If they do, add --allow-mismatch."
        )
    notes = [f"the hypnogram starts at {offset:+,.0f} s"] * (abs(offset) > SLACK)
    return timeline, notes + [f"{excess:,.0f} s of stages have no signal"] * bool(
        excess >= EPOCH_SECONDS
    )


def _check_belonging(scoring: Scoring, source: Source, offset: float, end: float) -> None:
    mend = "If it is right as it is, add --allow-mismatch."
    if scoring.day and source.day and scoring.clock is not None and source.clock is not None:
        days = scoring.day - source.day + round((scoring.clock - source.clock - offset) / DAY)
        if days:
            raise UserError(
                f"It is dated {days:+} days from the recording: another night's? {mend}"
            )
    doubt = scoring.doubt or "The recording's gaps" * (len(source.runs) > 1 and not scoring.timed)
    if doubt and abs(end - source.duration) >= EPOCH_SECONDS:
        raise UserError(
            f"{doubt} may or may not stand for epochs: it lasts {end:,.0f} s, and the signal "
            f"{source.duration:,.0f} s. Write ? for each unscored epoch, or give onsets. {mend}"
        )


def _implied_durations(onset: np.ndarray, stage: np.ndarray) -> np.ndarray:
    """Rows mark every epoch, so that a missing one is unscored; or only each change of stage."""
    steps = np.diff(onset)
    repeats = steps[(stage[1:] == stage[:-1]) & (steps > SLACK)]
    if len(repeats) and np.median(repeats) <= 2 * EPOCH_SECONDS:
        return np.minimum(np.append(steps, np.inf), np.median(repeats))
    return np.append(steps, EPOCH_SECONDS)


def _offset(scoring: Scoring, source: Source, first: float, last: float) -> float:
    """The recording's time at the hypnogram's onset 0."""
    if scoring.clock is None:
        return 0.0
    same_length = abs(last - source.duration) < EPOCH_SECONDS
    if scoring.needs_clock and scoring.clock == 0 and same_length:
        return 0.0  # Time since the start, written as a clock.
    if source.clock is None:
        if scoring.needs_clock and scoring.clock != 0 and not same_length:
            raise UserError(
                "It gives times of day, and the recording does not say when it began. "
                "Give onsets in seconds from the recording's start."
            )
        return 0.0
    # Dates are often anonymised, so the day is the one on which the two overlap most.
    offsets = (scoring.clock - source.clock) % DAY + DAY * np.array([0, -1])
    overlaps = np.minimum(last + offsets, source.duration) - np.maximum(first + offsets, 0)
    return float(offsets[overlaps.argmax()])
