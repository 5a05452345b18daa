"""How many trials run as the cluster changes, and whether they wait for each other at the rungs.

On CPUs, trials meet ASHA in their order, so that timing does not decide which ones it stops.
An earlier trial started earlier, so it has nearly always reached a rung first anyway.
"""

from collections.abc import Iterable, Sequence
from typing import Any

from ray import tune

from raysleep.results.records import Trial
from raysleep.runtime.mailbox import Slot
from raysleep.runtime.pool import WorkerPool
from raysleep.search.tune.searcher import TrialSearcher
from raysleep.search.tune.trial_store import TrialStore


def keeps_rung_order(pool: WorkerPool, trial_store: TrialStore) -> bool:
    """The wait makes a search repeat exactly. GPUs never do, so there it would only waste them."""
    if pool.setup.resources.gpus or pool.capacity.requested == 1:
        return False
    return len(trial_store.record.rungs) > 1 and trial_store.record.trials > 1


def next_in_line(trials: Iterable[Trial], rungs: Sequence[int]) -> list[int]:
    """For each rung but the last, the first trial that has neither passed it nor ended."""
    ordered = sorted(trials, key=lambda trial: trial.trial)
    running = [trial for trial in ordered if trial.status == "running"]
    return [
        next((trial.trial for trial in running if steps not in trial.rung_scores), len(ordered))
        for steps in rungs[:-1]
    ]


class Pacer(tune.Callback):
    """The driver's side: it follows the cluster's size, and says whose turn it is.

    Args:
        trial_store: The search's trials.
        pool: Its workers.
        searcher: Hands out trials, up to the number that this sets.
        line: Where the trials read `next_in_line`, or None if they do not wait. An empty list
            there lets every trial pass.
    """

    def __init__(
        self,
        trial_store: TrialStore,
        pool: WorkerPool,
        searcher: TrialSearcher,
        line: Slot | None,
    ) -> None:
        self.trial_store, self.capacity = trial_store, pool.capacity
        self.searcher, self.line = searcher, line
        self._state: tuple[int, bool] | None = None
        self._announced: list[int] | None = None

    def on_step_begin(self, iteration: int, trials: Any, **info: Any) -> None:
        concurrency = min(self.capacity.concurrency, self.trial_store.record.trials)
        self.searcher.concurrency = concurrency
        if concurrency > self.trial_store.record.concurrency:  # It holds the most there have been.
            self.trial_store.update_record(concurrency=concurrency)
        if self.line:
            self._announce_turns(self.line)

    def _announce_turns(self, slot: Slot) -> None:
        # Nobody may wait for a trial that in turn waits for their resources.
        is_crowded = len(self.searcher.live) > self.capacity.room
        if self._state == (self.trial_store.revision, is_crowded):
            return
        self._state = self.trial_store.revision, is_crowded
        trials, rungs = self.trial_store.trials.values(), self.trial_store.record.rungs
        line = [] if is_crowded else next_in_line(trials, rungs)
        if line != self._announced:
            slot.put(line)
            self._announced = line
