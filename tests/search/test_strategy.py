"""Searcher and scheduler together, on made-up scores. No cluster is needed."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from raysleep.curves import CurvePoint
from raysleep.results.records import leaderboard
from raysleep.search.config import SearchConfig
from raysleep.search.resume import stored_space
from raysleep.search.space.loading import load_space, resolve_space
from raysleep.search.tune.pacing import next_in_line
from raysleep.search.tune.scheduler import TrialScheduler
from raysleep.search.tune.searcher import TrialSearcher
from raysleep.search.tune.trial_store import TrialStore
from tests.analysis.searches import write_search

LR = "optimiser.lr"


def space_of(**values):
    recipe = {"steps": 9, "encoder": "tests.plugins:Tiny", "batch_size": 8}
    search = {LR: {"loguniform": [1e-6, 1]}}
    return resolve_space({"recipe": recipe, "search": search, "trials": 24, **values}, {}, False)


def noisy_score(recipe, step):
    rng = np.random.default_rng([recipe["seed"], step, int(recipe["optimiser"]["lr"] * 1e9)])
    return 0.7 - abs(math.log10(recipe["optimiser"]["lr"]) + 2) / 20 + rng.normal(0, 0.02)


def run(folder, space, timing, reports=math.inf):
    """Go on with the search in `folder`, with reports in a random order, until it is killed."""
    store, rng = TrialStore(folder, folder.record()), np.random.default_rng(timing)
    searcher = TrialSearcher(store, space, lambda recipe: None, store.record.concurrency)
    scheduler, live, started = TrialScheduler(store, space), {}, 0
    while reports > 0:
        while isinstance(config := searcher.suggest(str(started)), dict):
            live[str(started)], started = config["assignment"], started + 1
        if not live:
            break
        key = rng.choice(list(live))
        trial = store.trials[live[key].trial]
        rung, line = len(trial.scores), next_in_line(store.trials.values(), store.record.rungs)
        if rung < len(line) and trial.trial > line[rung]:
            continue
        step = live[key].rungs[rung]
        metrics = {"score": noisy_score(trial.recipe, step), "spread": 1, "effective_rank": 5}
        point = CurvePoint(step=step, seconds=0, timestamp=0, metrics=metrics)
        result = {"curve": (*trial.curve, point), "placement": (), "rung": rung}
        running = SimpleNamespace(config={"assignment": live[key]})
        if scheduler.on_trial_result(None, running, result) == scheduler.STOP:
            searcher.on_trial_complete(key)
            del live[key]
        reports -= 1
    return folder.trials()


@pytest.fixture
def start(tmp_path):
    def make(name, space, concurrency=2):
        folder = write_search(tmp_path / name, {}, [], space.rung_steps, concurrency=concurrency)
        folder.save_record(folder.record().model_copy(update={"trials": space.trial_count}))
        return folder

    return make


@pytest.mark.parametrize(("noise_aware", "concurrency"), [(True, 2), (True, 32), (False, 2)])
def test_a_search_killed_again_and_again_ends_as_an_unbroken_one(start, noise_aware, concurrency):
    space = space_of(noise_aware=noise_aware)
    unbroken = run(start("unbroken", space, concurrency), space, timing=0)
    folder = start("killed", space, concurrency)
    for timing in range(1, 2 + sum(len(trial.scores) for trial in unbroken) // 3):
        resumed = run(folder, space, timing, reports=3)
    assert len(unbroken) == 24
    assert resumed == unbroken


def test_the_last_trials_take_two_leaders_to_the_full_budget_on_a_fresh_seed(start):
    space = space_of()
    trials = run(start("search", space), space, timing=0)
    assert [trial.repeat_of is not None for trial in trials] == [False] * 22 + [True] * 2
    assert len({trial.repeat_of for trial in trials[22:]}) == 2
    for repeat in trials[22:]:
        leader = trials[repeat.repeat_of]
        assert (leader.status, repeat.status) == ("completed", "completed")
        assert repeat.recipe == {**leader.recipe, "seed": 1}
    assert sorted(standing.repeats for standing in leaderboard(trials))[-3:] == [1, 2, 2]


def test_more_trials_on_resuming_repeat_no_leader_on_the_same_seed_again(start):
    folder, longer = start("search", space_of()), space_of(trials=28)
    run(folder, space_of(), timing=0)
    folder.save_record(folder.record().model_copy(update={"trials": 28}))
    trials = run(folder, longer, timing=0)
    assert len({repr(trial.recipe) for trial in trials}) == 28


def test_at_equal_compute_trials_are_compared_by_rung_and_not_by_step(start):
    search = {"batch_size": [8, 4, 2], LR: {"loguniform": [1e-6, 1]}}
    space = space_of(equal="compute", search=search, strategy="random", trials=10)
    trials = run(start("search", space), space, timing=0)
    completed = [trial for trial in trials if trial.status == "completed"]
    assert len({trial.steps for trial in completed}) > 1
    assert all(trial.steps == trial.recipe["steps"] and trial.budget == 9 for trial in completed)
    best = [s.score for s in leaderboard(trials) if trials[s.trial].status == "completed"]
    assert best == sorted(best, reverse=True)


def test_a_search_of_the_first_release_keeps_its_split_score_and_strategy():
    stored = load_space("severity").model_dump(mode="json")
    del stored["noise_aware"], stored["probe"]["folds"], stored["split"]["cover_stages"]
    config = SearchConfig(space="severity", data="store")
    request = config.model_dump(mode="json")
    for _ in range(2):  # The second time, the record has been written by this release.
        space = config.resuming(request, stored).load_space()
        assert (space.noise_aware, space.probe.folds, space.split.cover_stages) == (False, 1, False)
        assert space.model_dump() == stored_space(stored).model_dump()
        stored = space.model_dump(mode="json")
    today = load_space("severity")
    assert config.resuming(request, today.model_dump()).load_space() == today
