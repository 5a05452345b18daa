"""The driver's record of the trials. Each decision reaches the disk before it takes effect."""

import threading
from typing import Any

from raysleep.io.retries import retry_on_storage_error
from raysleep.results.folder import SearchFolder
from raysleep.results.records import SearchRecord, Trial


class TrialStore:
    """Tune's loop and the thread that writes to MLflow share it."""

    def __init__(self, folder: SearchFolder, record: SearchRecord) -> None:
        self.folder, self.record = folder, record
        self.revision = 0
        """Rises with each trial, score or fate that is entered."""
        self._trials = {trial.trial: trial for trial in folder.trials()}
        self._lock, self._tables_lock = threading.RLock(), threading.Lock()

    @property
    def trials(self) -> dict[int, Trial]:
        with self._lock:
            return self._trials.copy()

    def add(self, trial: Trial) -> None:
        with self._lock:
            self._trials[trial.trial] = trial
            self._save(trial)

    def update(self, number: int, **changes: Any) -> None:
        with self._lock:
            before = self._trials[number]
            trial = self._trials[number] = before.model_copy(update=changes)
            # A longer curve alone is not worth a write: the trial's checkpoints hold it too.
            grown_only = trial == before.model_copy(update={"curve": trial.curve})
            if not grown_only or trial.scores != before.scores:
                self._save(trial)

    def update_record(self, **changes: Any) -> None:
        with self._lock:
            self.record = self.record.model_copy(update=changes)
            retry_on_storage_error(lambda: self.folder.save_record(self.record))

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
