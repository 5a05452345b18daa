"""What an encoder adds: something if it knows what the spectrum hides, and else nothing."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from raysleep.agreement import macro_f1
from raysleep.heads.candidates import DEFAULT
from raysleep.heads.table import NIGHT_SPAN, FeatureTable
from raysleep.staging.gain import WITH_ENCODER, GainCurve, draw_subjects, few_label_tally


def table(subjects, seed=0):
    """`embedding0` tells the stage. The spectral features hardly do, and `untrained` does not."""
    rng, count = np.random.default_rng(seed), 40 * len(subjects)
    stage = np.arange(count) // 4 % 5
    signs = np.eye(5)[stage]

    def feature(columns, strength):
        noise = rng.normal(size=(count, columns))
        return (noise + strength * np.resize(signs.T, (columns, count)).T).astype(np.float32)

    features = {"spectral": feature(136, 0.1), "amplitude": np.zeros((count, 1), np.float32)}
    for name, strength in (("embedding0", 6), ("untrained", 0)):
        features[name] = features[f"{name}_mirrored"] = feature(10, strength)
    position = np.arange(count) // 40 * NIGHT_SPAN + np.arange(count) % 40
    names = np.repeat(np.array(subjects, object), 40)
    return FeatureTable(features, np.arange(count), stage, names, position)


@given(st.integers(1, 20), st.integers(1, 5), st.integers(0, 9))
def test_draws_are_of_the_stated_size_and_share_nobody(subjects, count, seed):
    draws = draw_subjects([f"s{n}" for n in range(subjects)], count, 6, seed)
    assert [len(draw) for draw in draws] == [count] * min(6, subjects // count)
    assert len({name for draw in draws for name in draw}) == count * len(draws)


def test_nobody_is_scored_by_a_stager_that_they_taught():
    tally = few_label_tally(table(list("abcdef")), WITH_ENCODER, 2, 0)
    assert {name: own.sum() for name, own in tally.items()} == dict.fromkeys("abcdef", 2 * 40)


def test_the_score_rises_with_an_embedding_that_knows_more_and_not_with_noise():
    known = table(list("abcdef"))
    noise = dict.fromkeys(("embedding0", "embedding0_mirrored"), known.features["untrained"])
    noisy = replace(known, features={**known.features, **noise})
    without, useful, useless = (
        macro_f1(few_label_tally(own, candidate, 2, 0).total())
        for own, candidate in [(known, DEFAULT), (known, WITH_ENCODER), (noisy, WITH_ENCODER)]
    )
    assert useful > without + 0.1
    assert useless < without + 0.03


@pytest.mark.parametrize("tested", [2, 6])
def test_the_curve_has_the_stated_number_and_all_and_an_interval_only_from_six(tested):
    curve = GainCurve(table(list("abcde")), labelled=3)
    assert curve.points() == ()
    for number in range(tested):
        curve.add(table([f"t{number}"], seed=number + 1))
    points = curve.points()
    assert [point.labelled_subjects for point in points] == [1, 2, 3, 4, 5]
    assert points[-1].labelled_hours == pytest.approx(5 * points[0].labelled_hours)
    assert all((point.interval is None) == (tested < 6) for point in points)
    assert all(point.difference > 0.05 > point.untrained - point.spectral for point in points)
