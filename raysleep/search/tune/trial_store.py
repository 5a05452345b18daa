"""The driver's record of the trials. Each decision reaches the disk before it takes effect."""

import threading
import time
from collections.abc import Callable
from typing import Any

from raysleep.io.retries import retry_on_storage_error
from raysleep.results.folder import SearchFolder
from raysleep.results.records import SearchRecord, Trial

FEW_TRIALS = 100
TRIALS_PER_HELD_CHANGE = 25
QUIET_SECONDS_PER_TRIAL = 0.02
"""With 1,000 trials, changes are held back until there are 40 of them, or for 20 seconds."""


class TrialStore:
    """Tune's loop and the thread that writes to MLflow share it.

    Args:
        folder: Where the trials are kept.
        record: The search's record.
        on_change: Takes the record and all the trials. So beyond FEW_TRIALS, it is called the
            less often the more there are.
    """

    def __init__(
        self,
        folder: SearchFolder,
        record: SearchRecord,
        on_change: Callable[[SearchRecord, list[Trial]], None],
    ) -> None:
        self.folder, self.record = folder, record
        self.revision = 0
        """Rises with each trial, score or fate that is entered."""
        self._trials = {trial.trial: trial for trial in folder.trials()}
        self._on_change = on_change
        self._has_news = True
        self._quiet_until, self._quiet_revision = 0.0, 0
        self._lock, self._tables_lock = threading.RLock(), threading.Lock()

    @property
    def trials(self) -> dict[int, Trial]:
        with self._lock:
            return self._trials.copy()

    def add(self, trial: Trial) -> None:
        with self._lock:
            self._trials[trial.trial] = trial
            self._save(trial)
        self._has_news = True
        self.flush()

    def update(self, number: int, **changes: Any) -> None:
        with self._lock:
            before = self._trials[number]
            trial = self._trials[number] = before.model_copy(update=changes)
            # A longer curve alone is not worth a write: the trial's checkpoints hold it too.
            grown_only = trial == before.model_copy(update={"curve": trial.curve})
            if not grown_only or trial.scores != before.scores:
                self._save(trial)
        if changes.keys() != {"run_id"}:
            self._has_news = True
            self.flush()

    def flush(self, at_once: bool = False) -> None:
        """Call `on_change` if a change has been held back for long enough."""
        is_quiet = time.monotonic() < self._quiet_until and self.revision < self._quiet_revision
        if not self._has_news or (is_quiet and not at_once):
            return
        self._has_news = False
        self._on_change(self.record, list(self.trials.values()))
        if len(self._trials) > FEW_TRIALS:
            self._quiet_until = time.monotonic() + QUIET_SECONDS_PER_TRIAL * len(self._trials)
            self._quiet_revision = self.revision + len(self._trials) // TRIALS_PER_HELD_CHANGE

    def update_record(self, **changes: Any) -> None:
        with self._lock:
            self.record = self.record.model_copy(update=changes)
            retry_on_storage_error(lambda: self.folder.save_record(self.record))

    def raise_concurrency(self, concurrency: int) -> None:
        """The record holds the most trials that have ever run at once."""
        if concurrency > self.record.concurrency:
            self.update_record(concurrency=concurrency)

    def save_tables(self) -> None:
        with self._tables_lock:  # Not the trials' lock, which would hold up Tune meanwhile.
            trials = list(self.trials.values())
            retry_on_storage_error(lambda: self.folder.save_tables(self.record, trials))

    def prune(self) -> None:
        """Remove the checkpoints of trials that have ended."""
        for number, trial in self.trials.items():
            if trial.status != "running":
                (self.folder.trial_folder(number) / "checkpoints").remove()

    def _save(self, trial: Trial) -> None:
        retry_on_storage_error(lambda: self.folder.save_trial(trial))
        self.revision += 1
