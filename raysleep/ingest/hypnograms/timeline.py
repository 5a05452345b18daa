"""Stages laid out in the recording's time, and the stage of each 30-second epoch."""

from dataclasses import dataclass

import numpy as np

from raysleep.errors import UserError
from raysleep.ingest.hypnograms.grids import is_multiple
from raysleep.ingest.hypnograms.scoring import SLACK
from raysleep.stages import ALL_STAGES, EPOCH_SECONDS, UNSCORED

MIXED_EPOCHS = ("majority", "unscored")


@dataclass(frozen=True)
class Timeline:
    """The scored stretches in order of onset, in seconds from the recording's start."""

    onset: np.ndarray
    end: np.ndarray
    stage: np.ndarray

    def phase(self, start: float, stop: float) -> float:
        """Where the scorer's epochs begin between these two times, modulo their length."""
        inside = np.flatnonzero(self.end > start + SLACK)
        if not len(inside):
            return 0.0
        first = self.onset[inside[0]]
        later = self.onset[(self.onset > first + SLACK) & (self.onset < stop - SLACK)]
        # Cropping a recording cuts its first stage short, and the others still show the grid.
        if abs(first - start) < SLACK and len(later):
            was_cut = not is_multiple(later[0] - first, EPOCH_SECONDS)
            if was_cut and is_multiple(later - later[0], EPOCH_SECONDS).all():
                first = later[0]
        return float(first % EPOCH_SECONDS)

    def stages(self, starts: np.ndarray, mixed: str | None = None) -> np.ndarray:
        """The stage of each epoch.

        Args:
            starts: When each epoch begins, in seconds.
            mixed: What to do with an epoch that has several stages, one of `MIXED_EPOCHS`.
                Default: raise a UserError.
        """
        covered = self.coverage(starts)
        longest, stage = covered.max(axis=0), covered.argmax(axis=0)
        several = (covered > SLACK).sum(axis=0) > 1
        doubled = several & (covered.sum(axis=0) > EPOCH_SECONDS + 2 * SLACK)
        if doubled.any():
            raise UserError(
                f"It gives more than one stage for the same time, from {starts[doubled][0]:g} s. "
                "If it holds several scorers or nights, keep one."
            )
        if mixed == "majority":
            unscored = EPOCH_SECONDS - covered.sum(axis=0)
            runner_up = np.maximum(np.sort(covered, axis=0)[-2], unscored)
            return np.where(longest > runner_up + SLACK, stage, UNSCORED)
        if several.any() and mixed is None:
            raise UserError(
                f"The 30 seconds from {starts[several][0]:g} s have more than one stage, so they "
                "cannot be converted exactly. Add --mixed-epochs majority, or --mixed-epochs "
                "unscored."
            )
        return np.where(longest >= EPOCH_SECONDS - SLACK, stage, UNSCORED)

    def coverage(self, starts: np.ndarray) -> np.ndarray:
        """Seconds of each stage in each epoch, `(stages, epochs)`."""
        ends = starts + EPOCH_SECONDS
        rows = [self._seconds(stage, ends) - self._seconds(stage, starts) for stage in ALL_STAGES]
        return np.stack(rows)

    def disagreements(self, other: "Timeline", duration: float) -> int:
        """The number of epochs to which the two give different stages."""
        starts = np.arange(self.phase(0, duration), duration, EPOCH_SECONDS)
        ours, theirs = self.coverage(starts), other.coverage(starts)
        shared = np.minimum(ours.sum(axis=0), theirs.sum(axis=0))
        return int((np.minimum(ours, theirs).sum(axis=0) < shared - 4 * SLACK).sum())

    def _seconds(self, stage: int, times: np.ndarray) -> np.ndarray:
        """How much of this stage lies before each time. Repeated stretches count once."""
        own = self.stage == stage
        if not own.any():
            return np.zeros(len(times))
        end = np.maximum.accumulate(self.end[own])
        onset = np.maximum(self.onset[own], np.append(-np.inf, end[:-1]))
        after = np.cumsum(end - onset)
        edges = np.column_stack([onset, end])
        totals = np.column_stack([after - (end - onset), after])
        return np.interp(times, edges.ravel(), totals.ravel())
