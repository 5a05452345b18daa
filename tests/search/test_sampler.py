import numpy as np
import pytest

from raysleep.curves import CurvePoint
from raysleep.results.records import Trial, leaderboard
from raysleep.search.space.loading import resolve_space
from raysleep.search.tune.pacing import next_in_line
from raysleep.search.tune.sampler import Sampler, rank_losses

LR = "optimiser.lr"


def space_of(**values):
    search = {LR: {"loguniform": [1e-6, 1]}}
    return resolve_space({"recipe": {"steps": 9}, "search": search, **values}, {}, False)


def trial(number, scores, status="completed", params=None, **fields):
    curve = [
        CurvePoint(step=step, seconds=0, timestamp=0, metrics={"score": s})
        for step, s in scores.items()
    ]
    fields = {"recipe": {"n": number}, **fields}
    return Trial(trial=number, params=params or {}, status=status, curve=curve, **fields)


def search(space, objective):
    sampler, trials = Sampler(space, 1), {}
    for number in range(space.trial_count):
        point = sampler.point(number, trials)
        trials[number] = trial(
            number, dict.fromkeys(space.rung_steps, objective(point)), params=point
        )
    return [found.params for found in trials.values()]


def test_hyperopt_closes_in_on_a_planted_optimum_where_random_does_not():
    def distance(point):
        return abs(np.log10(point[LR]) + 2)

    guided, random = (
        np.median(
            [
                distance(p)
                for p in search(space_of(trials=45, strategy=s), lambda p: -distance(p))[20:]
            ]
        )
        for s in ("hyperopt", "random")
    )
    assert guided < 0.75 * random


def test_draws_respect_options_and_whole_numbers():
    inner = {"search": {"batch_size": {"integer": [2, 4]}}}
    space = space_of(trials=30, search={"size": {"options": {"free": inner, "fixed": None}}})
    points = search(space, lambda point: point.get("batch_size", 3))
    assert {p.get("batch_size") for p in points if p["size"] == "fixed"} == {None}
    assert {p["batch_size"] for p in points if p["size"] == "free"} == {2, 3, 4}


def test_a_suggestion_ignores_results_that_may_not_have_arrived():
    sampler = Sampler(space_of(trials=9), concurrency=2)
    done = {n: trial(n, {1: n / 9, 3: n / 8, 9: n / 7}, params={LR: 10.0**-n}) for n in range(6)}
    late = {**done, 5: trial(5, {}, "running"), 4: trial(4, {1: 4 / 9}, "running", {LR: 1e-4})}
    assert sampler.point(6, done) == sampler.point(6, late)
    assert sampler.point(6, {**late, 4: trial(4, {}, "running")}) is None


def test_ranks_never_mix_budgets():
    visible = [(trial(0, {}), [0.9]), (trial(1, {}), [0.95, 0.5]), (trial(2, {}), [])]
    assert [loss for _, loss in rank_losses(visible, 3)] == pytest.approx([0.75, 0.5 / 3, 1])


def test_the_leaderboard_puts_budget_first_averages_repeats_and_sinks_the_collapsed():
    trials = [
        trial(0, {3: 0.99}, "stopped"),
        trial(1, {9: 0.9}, recipe={"lr": 1, "seed": 0}),
        trial(2, {9: 0.5}, recipe={"lr": 1, "seed": 1}),
        trial(3, {9: 0.8}),
        trial(4, {9: 1.0}, collapsed=True),
        trial(5, {3: 1.0}, "failed"),
    ]
    assert [(s.trial, s.score) for s in leaderboard(trials)] == [
        (3, 0.8),
        (1, 0.7),
        (0, 0.99),
        (4, 1),
    ]


def test_a_rung_waits_for_the_first_running_trial_that_has_not_passed_it():
    trials = [trial(0, {1: 0.5}, "running"), trial(1, {}, "failed"), trial(2, {}, "running")]
    assert next_in_line(trials, (1, 3, 9)) == [2, 0]


@pytest.mark.parametrize("concurrency", [2, 16, 48, 1000])
def test_at_any_concurrency_a_third_of_the_trials_build_on_full_budget_scores(concurrency):
    space = space_of(trials=48)
    new = space.trial_count - space.repeat_count
    assert new - Sampler(space, concurrency).lags[-1] >= 48 / 3


def test_the_first_releases_strategy_keeps_its_lags_and_repeats_nothing():
    space = space_of(trials=48, noise_aware=False)
    assert (Sampler(space, 16).lags, space.repeat_count) == ([16, 46, 136], 0)
