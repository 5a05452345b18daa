"""The scheduler's rule for stopping trials, with Ray's ASHA as the oracle. No cluster is needed."""

from types import SimpleNamespace

import numpy as np
import pytest
from ray.tune.schedulers import ASHAScheduler

from raysleep.curves import CurvePoint
from raysleep.search.space.spaces import Space
from raysleep.search.tune.scheduler import TrialScheduler
from raysleep.search.tune.trial_store import TrialStore
from tests.analysis.searches import trial, write_search

TRIALS = 40


@pytest.mark.parametrize("reduction", [2, 3, 4])
def test_every_decision_is_that_of_rays_asha_even_after_resuming(tmp_path, reduction):
    rng, rungs = np.random.default_rng(reduction), tuple(reduction**rung for rung in range(4))
    folder = write_search(tmp_path / "search", {}, [], rungs)
    store = TrialStore(folder, folder.record())
    oracle = ASHAScheduler("budget", "score", "max", rungs[-1], 1, reduction)
    live = []
    for number in range(TRIALS):
        store.add(trial(number, {}, {}, "running", recipe={"steps": rungs[-1]}))
        assignment = SimpleNamespace(trial=number)
        live.append(SimpleNamespace(trial_id=str(number), config={"assignment": assignment}))
        oracle.on_trial_add(None, live[-1])

    ours = TrialScheduler(store, Space(reduction=reduction))
    while live:
        if rng.random() < 0.1:  # A resumed search has only the trial store to go by.
            ours = TrialScheduler(store, Space(reduction=reduction))
        running = live[rng.integers(len(live))]
        curve = store.trials[running.config["assignment"].trial].curve
        rung, score = len(curve), round(rng.random(), 1)  # So coarse that many scores tie.
        metrics = {"score": score, "spread": 1, "effective_rank": 5}
        point = CurvePoint(step=rungs[rung], seconds=0, timestamp=0, metrics=metrics)
        result = {"curve": (*curve, point), "placement": (), "rung": rung}
        expected = oracle.on_trial_result(None, running, {"budget": rungs[rung], "score": score})
        assert ours.on_trial_result(None, running, result) == expected
        if expected == oracle.STOP:
            live.remove(running)
    assert {one.status for one in store.trials.values()} == {"stopped", "completed"}
