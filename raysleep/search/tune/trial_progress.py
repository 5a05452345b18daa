"""Showing a search's trials as they go on."""

import time
from typing import Any

from ray import tune

from raysleep.progress import ProgressDisplay
from raysleep.results.records import leaderboard
from raysleep.search.tune.trial_store import TrialStore

PAUSE_PER_TRIAL = 0.01
"""Each showing goes through all the trials, so 1,000 of them are shown only every 10 seconds."""


class TrialProgress(tune.Callback):
    """A bar shows the trials as they now stand. A log gets a line for each one that ends."""

    def __init__(self, trial_store: TrialStore, progress: ProgressDisplay) -> None:
        self.trial_store, self.progress = trial_store, progress
        self._announced: set[int] = set()
        self._due = 0.0

    def on_step_end(self, iteration: int, trials: Any, **info: Any) -> None:
        if time.monotonic() >= self._due:
            self.show()

    def show(self) -> None:
        trials, total = self.trial_store.trials.values(), self.trial_store.record.trials
        self._due = time.monotonic() + PAUSE_PER_TRIAL * len(trials)
        ended = [trial for trial in trials if trial.status != "running"]
        news = [trial for trial in ended if trial.trial not in self._announced]
        if not (self.progress.has_bar or news):
            return
        standings = leaderboard(trials)
        best = f", best {standings[0].score:.3f} (trial {standings[0].trial})" if standings else ""
        if self.progress.has_bar:
            done = len(ended) + sum(t.share_trained for t in trials if t.status == "running")
            self.progress.advance(done, total, f"{len(ended)}/{total} trials{best}")
            return
        for trial in news:
            self._announced.add(trial.trial)
            result = f"({trial.reason})" if trial.score is None else f"with {trial.score:.3f}"
            self.progress.say(
                f"  [{len(self._announced)}/{total}] trial {trial.trial} {trial.status} "
                f"at step {trial.steps} {result}{best}"
            )
