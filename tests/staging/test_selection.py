"""Folds, the rule of choice, and calibration."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import softmax

from raysleep.data.thinning import STRETCH, choose_stretches
from raysleep.heads.candidates import DEFAULT, Candidate
from raysleep.staging.folds import Folds
from raysleep.staging.learner import Learner
from raysleep.staging.scoring import fit_temperature
from raysleep.staging.selection import Selector, simplest_of_the_best, unless_clearly_beaten
from tests.staging.cohorts import SMALL, feature_table


def confusions(hits):
    """For each unit, that many of 100 epochs right in each of two stages."""
    return np.array([np.pad([[n, 100 - n], [100 - n, n]], (0, 3)) for n in hits])


PLAIN, LUCKY, BETTER = map(confusions, ([70] * 6, [90, 52] * 3, [74, 76] * 3))


def test_the_simpler_of_two_that_cannot_be_told_apart_is_chosen():
    assert simplest_of_the_best([PLAIN, LUCKY]) == 0
    assert simplest_of_the_best([PLAIN, LUCKY, BETTER]) == 1
    assert simplest_of_the_best([PLAIN, BETTER, BETTER]) == 1


def test_only_a_clear_gain_changes_the_default():
    assert unless_clearly_beaten(1, [PLAIN, PLAIN, LUCKY]) == 1
    assert unless_clearly_beaten(1, [BETTER, PLAIN, LUCKY]) == 0


@pytest.mark.parametrize(
    ("strengths", "features"), [((3, 0), "spectral"), ((0, 3), "embedding"), ((1.5, 1.5), "both")]
)
def test_the_features_that_carry_the_stages_are_chosen_and_useless_context_is_not(
    strengths, features
):
    chosen, _ = Selector(Learner(feature_table(6, 200, *strengths), [None], 0), SMALL).choose()
    assert chosen.features == features
    if features != "both":  # In an average of two classifiers, it does too little harm to be clear.
        assert not chosen.is_smoothed


def test_the_polarity_is_fixed_only_where_the_labels_show_that_it_pays():
    table = feature_table(6, 200, spectral=0, embedding=3)
    assert Selector(Learner(table, [None], 0), SMALL).choose()[0].either_polarity
    start = DEFAULT.changed(features="embedding")
    table = table.with_column("embedding0_mirrored", -table.column("embedding0"))
    selector = Selector(Learner(table, [None], 0), SMALL)
    assert not selector.choose(start, ["features"])[0].either_polarity


def test_an_ensemble_is_chosen_where_seeds_know_different_things():
    table = feature_table(6, 200, spectral=0, embedding=1.5)
    noise = np.random.default_rng(5).normal(size=(len(table), 6))
    table = table.with_column("embedding1", (1.5 * np.eye(6)[table.stage] + noise).astype("f4"))
    table = table.with_column("embedding1_mirrored", table.column("embedding1"))
    assert Selector(Learner(table, [None, None], 0), SMALL).choose()[0].features == "ensemble"


def test_a_folds_own_labels_do_not_reach_its_predictions():
    table = feature_table()
    selector = Selector(Learner(table, [None], 0), SMALL)
    rows = selector.folds.held_out[0]
    relabelled = dataclasses.replace(table, stage=np.where(rows, 4 - table.stage, table.stage))
    before = selector.probabilities(Candidate())
    after = Selector(Learner(relabelled, [None], 0), SMALL).probabilities(Candidate())
    np.testing.assert_array_equal(before[rows], after[rows])
    assert not np.allclose(before[~rows], after[~rows])


@given(st.integers(1, 9), st.integers(2, 5))
def test_folds_keep_subjects_whole_and_cut_a_lone_subject_into_blocks(subjects, count):
    table = feature_table(subjects, 40)
    folds = Folds.of(table, count, seed=0)
    assert (np.sum(folds.held_out, axis=0) == 1).all()
    if subjects == 1:
        assert (folds.by, len(folds.held_out)) == ("blocks", count)
        assert (np.diff(folds.unit) >= 0).all()
    else:
        assert (folds.by, len(folds.held_out)) == ("subjects", min(subjects, count))
        assert len(set(zip(table.subject, folds.fold, strict=True))) == subjects


@given(st.integers(1, 2000), st.floats(0.01, 2))
def test_thinning_keeps_about_its_share_of_the_scored_stretches(scored, share):
    stage = np.r_[np.full(300, -1), np.zeros(scored, int)]
    kept = choose_stretches(stage, np.random.default_rng(0), share)
    assert (np.diff(kept) > 0).all()
    assert kept[0] > 300 - STRETCH
    assert abs(len(kept) - min(share, 1) * scored) <= 2 * STRETCH


def test_the_temperature_undoes_a_known_overconfidence():
    rng = np.random.default_rng(0)
    logits = rng.normal(size=(20_000, 5))
    stage = (logits + rng.gumbel(size=logits.shape)).argmax(axis=1)
    assert fit_temperature(softmax(2.5 * logits, axis=1), stage) == pytest.approx(2.5, rel=0.05)
