"""Unlike tasks are stopped only against their own kind, and share the trials by their promise."""

from collections import Counter

import pytest

from benchmarks.replay.simulator import MemoryTrialStore, run_trials
from raysleep.errors import UserError
from raysleep.search.space.loading import resolve_space
from raysleep.search.tune.scheduler import TrialScheduler
from raysleep.search.tune.searcher import TrialSearcher

TASKS = {
    "quick": {"search": {"method.temperature": {"uniform": [0.1, 1]}}},
    "slow": {"set": {"method": "vicreg"}},
    "poor": {"set": {"method": "fpt"}},
}
SPACE = {
    "recipe": {"steps": 90},
    "search": {"task": {"options": TASKS}, "optimiser.lr": {"loguniform": [1e-4, 1e-2]}},
    "trials": 45,
}
CURVES = {"quick": (0.6, 0.65, 0.7), "slow": (0.3, 0.5, 0.8), "poor": (0.4, 0.4, 0.4)}


def searched(**changes):
    space = resolve_space(SPACE, changes, quick=False)
    store = MemoryTrialStore(space, 2)

    def score(trial, steps):
        return (
            CURVES[trial.params["task"]][space.rung_steps.index(steps)]
            + trial.params["optimiser.lr"]
        )

    run_trials(TrialSearcher(store, space, lambda _: None, 2), TrialScheduler(store, space), score)
    return list(store.trials.values())


def test_a_slow_starter_reaches_the_full_budget_and_then_gets_the_most_trials():
    trials = searched(race_within="task")
    assert {t.params["task"] for t in trials if t.status == "completed"} == set(TASKS)
    later = Counter(trial.params["task"] for trial in trials[15:])
    assert later["slow"] > later["quick"] > later["poor"]
    assert all(("method.temperature" in t.params) == (t.params["task"] == "quick") for t in trials)


def test_in_one_race_it_is_stopped_at_the_first_rung():
    trials = searched(start=[{"task": "quick"}])
    slow = [trial for trial in trials if trial.params["task"] == "slow"]
    assert slow
    assert {trial.steps for trial in slow} == {10}


def test_a_race_needs_a_group_of_options():
    with pytest.raises(UserError, match="no searched group of options"):
        searched(race_within="optimiser.lr")
