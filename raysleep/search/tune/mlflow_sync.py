"""Keeping the tables and MLflow in step with the trial store, without ever holding up a trial."""

import sys
import threading
import time
import traceback
from collections.abc import Callable
from functools import cached_property

from raysleep.io.retries import is_disk_full
from raysleep.results.records import Trial
from raysleep.results.workspace import Workspace
from raysleep.search.tune.trial_store import TrialStore
from raysleep.tracking.addresses import without_password
from raysleep.tracking.client import connect
from raysleep.tracking.outages import explain_refusal, is_deleted, is_outage
from raysleep.tracking.search_runs import SearchRuns

INTERVAL = 3.0
TABLES_SHARE = 0.01
"""The most of the time that goes to the tables, which grow with the number of trials."""


class MlflowSync:
    """The only writer to MLflow. What it cannot send now, it sends later from the trial store."""

    def __init__(
        self, trial_store: TrialStore, workspace: Workspace, note: Callable[[str], None]
    ) -> None:
        self.trial_store, self.workspace, self.note = trial_store, workspace, note
        self._sent: dict[int, Trial] = {}
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._follow, daemon=True)
        self._thread.start()

    @cached_property
    def runs(self) -> SearchRuns:
        runs = SearchRuns(connect(self.workspace), self.trial_store.record)
        self.trial_store.update_record(run_id=runs.parent.id)
        return runs

    def stop(self, timeout: float | None = None) -> bool:
        """End the background writing. Returns whether it has ended."""
        self._stopping.set()
        self._thread.join(timeout)
        return not self._thread.is_alive()

    def send(self, interrupted: bool = False) -> None:
        """Send whatever MLflow lacks."""
        runs = self.runs
        for number, trial in self.trial_store.trials.items():
            sent = self._sent.get(number)
            if (sent is trial or sent == trial) and not (interrupted and trial.status == "running"):
                self._sent[number] = trial  # The same object is much quicker to recognise.
                continue
            try:
                run_id = runs.log_trial(trial, interrupted)
            except Exception as error:
                if not is_deleted(error):
                    raise
                runs.parent.revive()  # The search needs its own run. A trial's stays deleted.
                self._sent[number] = trial
                continue
            if trial.run_id != run_id:
                self.trial_store.update(number, run_id=run_id)
            self._sent[number] = trial.model_copy(update={"run_id": run_id})

    def _follow(self) -> None:
        trouble, tables_due = None, 0.0
        while not self._stopping.is_set():
            started = time.monotonic()
            try:
                if started >= tables_due:
                    self.trial_store.save_tables()
                    tables_due = started + min(120, (time.monotonic() - started) / TABLES_SHARE)
                self.send()
                trouble = None
            except Exception as error:
                print(without_password(traceback.format_exc()), file=sys.stderr)
                if trouble is None and not is_disk_full(error):
                    trouble = _describe(error)
                    self.note(f"MLflow {trouble} Trials go on, and their runs will follow.")
            # However many trials there are, this takes a small share of the driver's time.
            self._stopping.wait(min(30, max(INTERVAL, 5 * (time.monotonic() - started))))


def _describe(error: Exception) -> str:
    if refusal := explain_refusal(error):
        return f"refuses raysleep: {refusal}"
    return "does not answer." if is_outage(error) else f"failed ({without_password(str(error))})."
