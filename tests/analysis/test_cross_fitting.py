import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from raysleep.analysis.cross_fitting import (
    choose_by_fold,
    cross_fit,
    decide,
    describe_power,
    detectable_gain,
)


def confusions(scores):
    """Two stages, so that the pooled macro-F1 is the mean of the scores."""
    return {f"s{n:02d}": np.array([[s, 1 - s], [1 - s, s]]) for n, s in enumerate(scores)}


def judged(ours, theirs):
    """From `(seeds, subjects)` scores of one recipe and of the control."""
    retrained = list(map(confusions, ours))
    return cross_fit(dict.fromkeys(retrained[0], 1), {1: retrained}, list(map(confusions, theirs)))


@settings(max_examples=25)
@given(st.integers(0, 999), st.integers(6, 20))
def test_a_subjects_own_scores_never_choose_the_trial_that_is_judged_on_them(seed, subjects):
    scores = np.random.default_rng(seed).uniform(0.5, 0.9, (7, subjects))
    before = choose_by_fold(dict(enumerate(map(confusions, scores))))
    scores[:, 3] = np.arange(7) == (before["s03"] + 1) % 7
    after = choose_by_fold(dict(enumerate(map(confusions, scores))))
    assert after["s03"] == before["s03"]
    assert sorted(after) == sorted(confusions(scores[0]))


def test_a_recipe_that_only_suits_the_subjects_who_chose_it_shows_no_gain():
    trials = {n: confusions(0.7 + 0.2 * (np.arange(10) == n)) for n in range(10)}
    retrained = {n: [own] * 3 for n, own in trials.items()}
    found = cross_fit(choose_by_fold(trials), retrained, [confusions([0.7] * 10)] * 3)
    assert found.difference == pytest.approx(0)


def test_the_interval_joins_those_of_t_tests_over_the_subjects_and_over_the_seeds():
    rng = np.random.default_rng(0)
    ours, theirs = rng.uniform(0.7, 0.8, (4, 9)), rng.uniform(0.6, 0.7, (4, 9))
    gaps = ours - theirs
    found = judged(ours, theirs)

    def reach(confidence):
        tests = (stats.ttest_1samp(gaps.mean(axis=axis), 0) for axis in (0, 1))
        return np.hypot(*(np.ptp(test.confidence_interval(confidence)) / 2 for test in tests))

    assert found.interval == pytest.approx(
        gaps.mean() + np.array([-1, 1]) * reach(found.confidence)
    )
    assert reach(1 - found.p_seeds) == pytest.approx(gaps.mean())
    assert decide(found, control_leads=False).decision == "better"
    assert decide(found, control_leads=True).decision == "unclear"


def test_one_lucky_seed_or_five_subjects_decide_nothing():
    noise = np.random.default_rng(0).normal(0, 0.002, (3, 30))
    lucky = judged(0.7 + noise + [[0.15], [0], [0.01]], np.full((3, 30), 0.7))
    few = judged(0.9 + noise[:, :5], np.full((3, 5), 0.7))
    assert [decide(found, False).decision for found in (lucky, few, None)] == ["unclear"] * 3
    assert few.interval is None
    assert decide(judged(0.7 + noise, np.full((3, 30), 0.7)), False).decision == "equivalent"


def test_the_plans_detectable_gain_is_found_about_four_times_in_five():
    rng, gain = np.random.default_rng(0), detectable_gain(16, 8)

    def scores():
        return (
            rng.normal(0.6, 0.018, 16) + rng.normal(0, 0.015, (8, 1)) + rng.normal(0, 0.03, (8, 16))
        )

    found = [judged(scores() + gain, scores()).verdict == "better" for _ in range(150)]
    assert 0.7 < np.mean(found) < 0.92
    assert f"about {gain:.2f}" in describe_power(16, 8)
    assert "no gain" in describe_power(5, 8)
    assert "no gain on one fresh seed" in describe_power(16, 1)
