"""Ray Tune, with a searcher and a scheduler whose whole state is the trial store.

Tune's own restore needs its pickled state, which lags behind a killed driver and ties a search
to one version of Ray. Here `--resume` starts a new Tune run, which replays the trial store.
"""

import math
import os
import tempfile
import time
from collections.abc import Sequence
from typing import Any
from unittest.mock import patch

from ray import tune

from raysleep.errors import TrainingFailure, UserError
from raysleep.search.active import ActiveSearch
from raysleep.search.tune.faults import FaultHandler
from raysleep.search.tune.pacing import Pacer, keeps_rung_order
from raysleep.search.tune.scheduler import TrialScheduler
from raysleep.search.tune.searcher import TrialSearcher
from raysleep.search.tune.trainable import TrialContext, TrialTrainable
from raysleep.search.tune.trial_progress import TrialProgress
from raysleep.search.tune.trial_store import TrialStore
from raysleep.settings import validate
from raysleep.training.recipe import Recipe


def run_trials(search: ActiveSearch, time_budget: float | None, retry_failed: bool) -> None:
    """Run every trial that the search lacks or left unfinished, for at most `time_budget` s.

    Raises:
        TrainingFailure: Trials keep failing alike, or no node is left. The search can be resumed.
    """
    if retry_failed:
        _reopen_failed_trials(search)
    trial_store, space, pool = search.trial_store, search.setup.space, search.data.pool
    trials = trial_store.trials.values()
    if sum(trial.status != "running" for trial in trials) >= trial_store.record.trials:
        return
    context = trial_context(search, keeps_rung_order(pool, trial_store))
    searcher = TrialSearcher(trial_store, space, search.setup.describe, search.workers.concurrency)
    pacer = Pacer(trial_store, pool, searcher, context.line)
    with tempfile.TemporaryDirectory() as scratch:
        run_tune(
            search,
            tune.with_parameters(TrialTrainable, context=context),
            time_budget,
            FaultHandler(trial_store, pool, lambda config: config["assignment"].trial),
            callbacks=[pacer],
            search_alg=searcher,
            scheduler=TrialScheduler(trial_store, space),
            num_samples=-1,
            storage_path=scratch,
        )


def _reopen_failed_trials(search: ActiveSearch) -> None:
    """Let the failed trials run again, but for those whose settings are impossible together."""
    for number, trial in search.trial_store.trials.items():
        if trial.status != "failed":
            continue
        try:
            search.setup.describe(validate(Recipe, trial.recipe))
        except UserError:
            continue
        search.trial_store.update(number, status="running", reason="")


def trial_context(search: ActiveSearch, takes_turns: bool = False) -> TrialContext:
    data, rungs, pool = search.data, search.trial_store.record.rungs, search.data.pool
    mailbox = pool.mailbox if pool.setup.resources.workers > 1 else None
    line = pool.mailbox.slot("next in line") if takes_turns else None
    return TrialContext(search.folder, data.train, data.objective, pool.setup, rungs, mailbox, line)


def run_tune(
    search: ActiveSearch,
    trainable: Any,
    time_budget: float | None,
    faults: FaultHandler,
    callbacks: Sequence[tune.Callback] = (),
    **how: Any,
) -> None:
    """Run Tune quietly, on the search's resources. `how` gives its searcher and scheduler."""
    trial_store, resources = search.trial_store, search.workers.resources
    search.progress.phase("Searching")
    progress = TrialProgress(trial_store, search.progress)
    environment = {
        "TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1",
        "TUNE_DISABLE_SIGINT_HANDLER": "1",
        "TUNE_DISABLE_STRICT_METRIC_CHECKING": "1",
        "TUNE_GLOBAL_CHECKPOINT_S": "86400",
        "TUNE_MAX_PENDING_TRIALS_PG": str(search.workers.concurrency),
        "RAY_AIR_NEW_OUTPUT": "0",
    }
    # With several workers the actor only supervises, and must leave every CPU to them.
    bundle = resources.bundle if resources.workers == 1 else {"memory": 2.0**20}
    with patch.dict(os.environ, environment):
        tune.run(
            trainable,
            resources_per_trial=tune.PlacementGroupFactory([bundle]),
            reuse_actors=True,
            max_failures=-1,  # The fault handler counts the attempts.
            raise_on_failed_trial=False,
            callbacks=[faults, progress, *callbacks],
            stop=_Stopper(trial_store, time_budget, faults),
            trial_dirname_creator=lambda trial: trial.trial_id,
            verbose=0,
            **how,
        )
    progress.show()
    if faults.stop_reason:
        flags = ["--retry-failed"] if faults.has_failed_trials else []
        command = search.folder.resume_command(search.setup.config.space, *flags)
        search.progress.note(f"The search has stopped. Fix the cause, then go on:\n  {command}")
        raise TrainingFailure(faults.stop_reason)
    for number, trial in trial_store.trials.items():
        if trial.status == "running" and time_budget:
            trial_store.update(number, status="stopped", reason="the time budget ran out")
    progress.show()


class _Stopper(tune.Stopper):
    """Ends the trials on a fault, or when the time is up and one of them has a score to show."""

    def __init__(
        self, trial_store: TrialStore, seconds: float | None, faults: FaultHandler
    ) -> None:
        self.trial_store, self.faults = trial_store, faults
        self.deadline = time.monotonic() + (seconds or math.inf)

    def __call__(self, trial_id: str, result: dict[str, Any]) -> bool:
        return False

    def stop_all(self) -> bool:
        if self.faults.stop_reason:
            return True
        late = time.monotonic() > self.deadline
        return late and any(trial.score is not None for trial in self.trial_store.trials.values())

    def __getstate__(self) -> dict[str, Any]:
        """Tune pickles its stopper with state that nothing reads back."""
        return {}
