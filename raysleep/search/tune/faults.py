"""What a search does when a trial's process fails: try again in another, give up, or stop."""

import time
import traceback
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from ray import tune

from raysleep.errors import TrainingFailure
from raysleep.runtime.failures import Attempts, Failure, WorkerFault
from raysleep.runtime.pool import WorkerPool
from raysleep.runtime.ray_internals import last_error_of
from raysleep.runtime.ray_train import release_workers
from raysleep.search.tune.trial_store import TrialStore

MACHINE_STREAK = 3
"""So many trials in a row may fail alike by a fault of the machine, each after all its attempts."""
RECIPE_STREAK = 6
"""The same, for failures that their recipes may have caused."""


@dataclass(frozen=True)
class Restart:
    """What the driver tells a trial's next process, under `restart` in its configuration."""

    pause: float = 0.0
    final: Failure | None = None
    """Set if the trial has no attempt left. The new process only reports this."""


def attempt(
    train: Callable[[], dict[str, Any]], restart: Restart | None
) -> dict[str, Any] | Failure:
    """In a trial's process: what `train` returns, or the failure that ends the trial.

    Raises:
        WorkerFault: Another process might do better. Tune then replaces this one.
    """
    if restart is not None:
        if restart.final:
            return restart.final
        time.sleep(restart.pause)
    try:
        return train()
    except Exception as error:
        failure = Failure.of(error)
        if failure.kind != "recipe":
            raise WorkerFault(failure) from error
        traceback.print_exc()
        return failure


class FailureStreak:
    """Finds trials that were started one after the other, and have all failed alike.

    Failures come back sooner than results, so the order of their ends would mislead.
    """

    def __init__(self) -> None:
        self._patterns: dict[int, tuple[str, str] | None] = {}

    def start(self, trial: int) -> None:
        self._patterns.setdefault(trial, None)

    def fail(self, trial: int, failure: Failure) -> int:
        """Enter a failure, and return the length of the streak that it is part of."""
        self._patterns[trial] = failure.pattern
        streaks = (list(alike) for _, alike in groupby(self._patterns, self._patterns.get))
        return next(len(streak) for streak in streaks if trial in streak)


class FaultHandler(tune.Callback):
    """Counts each trial's attempts, and sets `stop_reason` when going on would waste the search.

    Args:
        trial_store: The search's trials.
        pool: Its workers.
        number: Gives a trial's number from its configuration in Tune.
        needs_every_trial: True for a population, which must not lose a member to the machine.
    """

    def __init__(
        self,
        trial_store: TrialStore,
        pool: WorkerPool,
        number: Callable[[dict[str, Any]], int],
        needs_every_trial: bool = False,
    ) -> None:
        self.trial_store, self.pool, self.number = trial_store, pool, number
        self.needs_every_trial = needs_every_trial
        self.stop_reason: str | None = None
        self.has_failed_trials = False
        self._attempts: dict[int, Attempts] = defaultdict(Attempts)
        self._streak = FailureStreak()

    def on_step_end(self, iteration: int, trials: Any, **info: Any) -> None:
        try:
            self.pool.capacity.check()
        except TrainingFailure as error:
            self.stop_reason = self.stop_reason or str(error)

    def on_trial_start(self, iteration: int, trials: Any, trial: Any, **info: Any) -> None:
        self._streak.start(self.number(trial.config))

    def on_trial_recover(self, iteration: int, trials: Any, trial: Any, **info: Any) -> None:
        number, failure = self.number(trial.config), self._clear_up(trial)
        curve, attempts = self.trial_store.trials[number].curve, self._attempts[number]
        if self.pool.should_retry(attempts, failure, curve[-1].step if curve else 0):
            trial.config["restart"] = Restart(attempts.pause)
        elif self.needs_every_trial and failure.blames_machine:
            self.stop_reason = f"trial {number} keeps failing: {failure.reason}"
        else:
            # Tune has decided to start it again. The next trial needs that new process anyway.
            trial.config["restart"] = Restart(final=failure)
            trial.max_failures = 0

    def on_trial_result(
        self, iteration: int, trials: Any, trial: Any, result: dict[str, Any], **info: Any
    ) -> None:
        trial.config.pop("restart", None)
        trial.max_failures = -1
        if "cause" in result:
            self._count_failure(self.number(trial.config), result["cause"])

    def on_trial_error(self, iteration: int, trials: Any, trial: Any, **info: Any) -> None:
        """Not even the process that should report the trial's failure has started."""
        number, failure = self.number(trial.config), self._clear_up(trial)
        if self.needs_every_trial:
            self.stop_reason = f"trial {number} keeps failing: {failure.reason}"
        else:
            self.trial_store.update(number, status="failed", reason=failure.reason)
            self._count_failure(number, failure)

    def _clear_up(self, trial: Any) -> Failure:
        if self.pool.setup.resources.workers > 1:
            folder = self.trial_store.folder.trial_folder(self.number(trial.config))
            release_workers(self.pool.mailbox, folder)
        error = last_error_of(trial)
        return Failure.of(error) if error else Failure("process", "its process died")

    def _count_failure(self, number: int, failure: Failure) -> None:
        self.has_failed_trials = True
        length = self._streak.fail(number, failure)
        if is_hopeless(failure, length, self.trial_store):
            self.stop_reason = f"{length} trials in a row failed alike: {failure.reason}"


def is_hopeless(failure: Failure, streak: int, trial_store: TrialStore) -> bool:
    """Whether the search should stop, now that `streak` trials in a row have failed like this."""
    if failure.blames_machine:
        return streak >= MACHINE_STREAK
    if streak < RECIPE_STREAK:
        return False
    trials = trial_store.trials.values()
    if len(trials) >= trial_store.record.trials:
        return False  # There is no further trial to save.
    # A grid may hold a whole row that diverges, and that is a result like any other.
    has_healthy = any(trial.status != "failed" and trial.curve for trial in trials)
    return failure.kind == "unknown" or not has_healthy
