"""Tune's scheduler: it records each trial's reports, and stops the trials that are behind."""

from collections import defaultdict
from typing import Any

import numpy as np
from ray.tune.schedulers import FIFOScheduler

from raysleep.curves import CurvePoint
from raysleep.evaluation.metrics.collapse import is_collapsed
from raysleep.results.records import Trial, Value
from raysleep.search.space.spaces import Space
from raysleep.search.tune.trial_store import TrialStore


class TrialScheduler(FIFOScheduler):
    """Records each report, and at the rungs applies asynchronous successive halving (ASHA).

    Ray's `ASHAScheduler` has the same rule, but no public way to tell it a resumed search's scores.
    """

    def __init__(self, trial_store: TrialStore, space: Space) -> None:
        super().__init__()
        self.trial_store, self.space = trial_store, space
        self.rungs = trial_store.record.rungs
        self._waiting: list[Any] = []
        self._scores: dict[tuple[Value, int], dict[int, float]] = defaultdict(dict)
        for number, trial in trial_store.trials.items():
            race, scores = space.race_of(trial.params), trial.rung_scores
            for rung, steps in enumerate(self.rungs):
                if steps in scores and trial.repeat_of is None:
                    self._scores[race, rung][number] = scores[steps]

    def on_trial_add(self, tune_controller: Any, trial: Any) -> None:
        self._waiting.append(trial)

    def choose_trial_to_run(self, tune_controller: Any) -> Any:
        # Ray's own version looks through every trial that there has ever been.
        self._waiting = [trial for trial in self._waiting if trial.status != trial.TERMINATED]
        pending = [trial for trial in self._waiting if trial.status == trial.PENDING]
        return min(pending, key=lambda trial: trial.config["assignment"].trial, default=None)

    def _survives(self, trial: Trial, rung: int, score: float) -> bool:
        """Whether a score is among the best `1 / reduction` of its race's so far, at its rung."""
        scores = self._scores[self.space.race_of(trial.params), rung]
        earlier, share = list(scores.values()), 1 / self.space.reduction
        scores[trial.trial] = score
        return not earlier or bool(score >= np.percentile(earlier, (1 - share) * 100))

    def on_trial_result(self, tune_controller: Any, trial: Any, result: dict[str, Any]) -> str:
        number = trial.config["assignment"].trial
        known, curve = self.trial_store.trials[number], result["curve"]
        changes: dict[str, Any] = {"placement": result["placement"] or known.placement}
        # A restarted trial first goes over ground that the trial store has covered.
        if curve and (not known.curve or curve[-1].step > known.curve[-1].step):
            changes["curve"] = curve
            if "rung" in result:
                changes |= self._verdict(known, result["rung"], curve[-1])
        if "failure" in result:
            changes |= {"status": "failed", "reason": result["failure"]}
        self.trial_store.update(number, **changes)
        return str(self.STOP if "status" in changes else self.CONTINUE)

    def _verdict(self, trial: Trial, rung: int, point: CurvePoint) -> dict[str, Any]:
        verdict: dict[str, Any] = {"collapsed": is_collapsed(point.metrics)}
        if rung == len(self.rungs) - 1:
            return {**verdict, "status": "completed"}
        # A repeat is there to give a second score at the full budget, however it starts.
        if trial.repeat_of is not None or self._survives(trial, rung, point.metrics["score"]):
            return verdict
        return {**verdict, "status": "stopped", "reason": f"behind at step {point.step}"}
