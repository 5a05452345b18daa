from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.signal import welch
from sklearn import metrics as reference

from raysleep.agreement import confusion, macro_f1
from raysleep.evaluation.metrics.collapse import embedding_health, is_collapsed
from raysleep.evaluation.metrics.latent import describe_latent, latent_metrics
from raysleep.evaluation.metrics.statistics import MARGIN, bootstrap, compare
from raysleep.evaluation.record import Scores
from raysleep.heads.band_power import BAND_EDGES, band_power
from raysleep.stages import STAGES


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)), min_size=2, max_size=40))
def test_scores_equal_scikit_learns_over_the_stages_present(pairs):
    true, found = np.array([*pairs, (0, 1)]).T
    scores = Scores.of({"a": confusion(true[:2], found[:2]), "b": confusion(true[2:], found[2:])})
    present = np.unique(true)
    *by_stage, _ = reference.precision_recall_fscore_support(
        true, found, labels=present, zero_division=0
    )
    assert scores.accuracy == pytest.approx(reference.accuracy_score(true, found))
    assert scores.kappa == pytest.approx(reference.cohen_kappa_score(true, found))
    assert scores.macro_f1 == pytest.approx(by_stage[2].mean())
    assert list(scores.stages) == [STAGES[code] for code in present]
    np.testing.assert_allclose(
        [list(stage.values()) for stage in scores.stages.values()], np.transpose(by_stage)
    )
    assert scores.people["a"]["accuracy"] == np.mean(true[:2] == found[:2])


def arm(rng, skill, seeds=1, luck=0.0):
    """`(subjects, seeds, 5, 5)`: subjects have skills, and each seed helps or harms them all."""
    right = np.clip(
        skill[:, None] + rng.normal(0, luck, seeds) + rng.normal(0, 0.02, (len(skill), seeds)),
        0.2,
        0.99,
    )
    odds = np.where(np.eye(5), right[..., None, None], (1 - right[..., None, None]) / 4)
    return rng.multinomial(60, odds)


def test_the_tests_equal_scipys():
    rng = np.random.default_rng(0)
    skill = rng.uniform(0.6, 0.8, 9)
    ours, theirs = arm(rng, skill + 0.01), arm(rng, skill)
    found, gaps = compare(ours, theirs), (macro_f1(ours) - macro_f1(theirs))[:, 0]
    both = np.concatenate([ours, theirs])[:, 0]

    def pooled_gap(one, other):
        return macro_f1(both[one.astype(int)].sum(0)) - macro_f1(both[other.astype(int)].sum(0))

    exact = stats.permutation_test(
        (np.arange(9), 9 + np.arange(9)), pooled_gap, permutation_type="samples"
    )
    sides = (
        stats.ttest_1samp(gaps, -MARGIN, alternative="greater"),
        stats.ttest_1samp(gaps, MARGIN, alternative="less"),
    )
    assert found.p_permutation == pytest.approx(exact.pvalue)
    assert found.p_wilcoxon == pytest.approx(stats.wilcoxon(gaps).pvalue)
    assert found.p_equivalence == pytest.approx(max(side.pvalue for side in sides))


def test_the_bootstrap_interval_of_a_mean_is_students():
    values = np.random.default_rng(0).normal(size=15)
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    assert bootstrap(15, lambda counts: counts @ values / 15) == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize(
    ("subjects", "seeds", "luck"), [(3, 1, 0), (8, 1, 0), (16, 1, 0), (12, 3, 0.03)]
)
def test_equal_recipes_differ_no_more_often_than_the_level_allows(subjects, seeds, luck):
    rng = np.random.default_rng(subjects)
    skills = rng.uniform(0.5, 0.9, (200, subjects))
    verdicts = [
        compare(*(arm(rng, skill, seeds, luck) for _ in range(2))).verdict for skill in skills
    ]
    claims = sum(verdict in ("better", "worse") for verdict in verdicts)
    assert claims <= stats.binom.ppf(0.95, 200, 0.05)


@pytest.mark.parametrize(("gain", "verdict"), [(0.1, "better"), (-0.1, "worse"), (0, "equivalent")])
def test_a_real_difference_or_equivalence_is_found(gain, verdict):
    rng = np.random.default_rng(0)
    skill = rng.uniform(0.6, 0.8, 60)
    assert compare(arm(rng, skill + gain, 3), arm(rng, skill, 3)).verdict == verdict


def test_too_few_subjects_or_one_lucky_seed_leave_the_verdict_open():
    rng = np.random.default_rng(0)
    few = compare(arm(rng, np.full(5, 0.9), 1), arm(rng, np.full(5, 0.5), 1))
    assert (few.interval, few.verdict) == (None, "no clear difference")
    assert str(few).endswith("on only 5 subjects)")
    good, poor = (arm(rng, np.full(12, skill), 1) for skill in (0.9, 0.5))
    assert compare(good[:5], good[:5]).verdict == "no clear difference"
    lucky = compare(np.concatenate([good, poor], axis=1), np.concatenate([poor, poor], axis=1))
    assert lucky.interval[0] < 0
    assert lucky.p_seeds == pytest.approx(0.5, abs=0.01)  # t = 1, one degree of freedom.


def test_latent_metrics_of_a_case_worked_by_hand():
    # Six points at 0, and six at (3, 4). One of the first has the other's stage.
    x = np.repeat([[0.0, 0], [3, 4]], 6, axis=0) + 1e-7 * np.random.default_rng(0).random((12, 2))
    stages = np.array([0] * 5 + [1] * 7)
    mixed = -(5 / 6 * np.log(5 / 6) + 1 / 6 * np.log(1 / 6))
    expected = {
        "purity": 11 / 12,
        "entropy": mixed / 2,
        "intra_class": 5 * 6 / 31,  # Of 10 + 21 pairs alike, 6 lie apart.
        "inter_class": 5 * 30 / 35,
        "compactness_ratio": (6 / 31) / (30 / 35),
        "mutual_information": stats.entropy([5, 7]) - mixed / 2,
        "uniformity": np.log(30 / 66),
        "alignment": 1,
        "trustworthiness": 1,
        "silhouette": (5 * 1 - 1 + 6 * (5 - 5 / 6) / 5) / 12,
        "davies_bouldin": (2 * 6 * 5 / 7 / 7) / (30 / 7),
        "adjusted_rand": (25 - 30 * 31 / 66) / (30.5 - 30 * 31 / 66),
        "adjusted_mutual_information": reference.adjusted_mutual_info_score(
            stages, x[:, 0] > 1, average_method="max"
        ),
    }
    assert latent_metrics(x, stages, x) == pytest.approx(expected, abs=1e-5)


def test_a_map_that_loses_structure_scores_below_one():
    rng = np.random.default_rng(0)
    latent = describe_latent(rng.normal(size=(100, 20)), rng.integers(5, size=100), ["pca"])
    assert len(latent.maps["pca"]) == len(latent.stages) == 100
    assert max(latent.metrics["trustworthiness"], latent.metrics["alignment"]) < 0.9


def test_band_power_is_welchs_up_to_a_constant():
    signal = np.random.default_rng(0).normal(size=(3, 2, 3000)).astype(np.float32)
    hertz, power = welch(signal, 100, nperseg=400)
    bands = [
        power[..., (hertz >= low) & (hertz < high)].sum(-1) for low, high in pairwise(BAND_EDGES)
    ]
    assert np.ptp(band_power(signal) - np.log(np.stack(bands, -1)).reshape(3, -1)) < 1e-4


def test_collapse_to_a_point_or_line_is_noticed_and_a_narrow_cone_is_not_one():
    noise = np.random.default_rng(0).normal(size=(2000, 8))
    assert embedding_health(noise)["effective_rank"] == pytest.approx(8, abs=0.05)
    cases = [np.ones((9, 8)), 1 + 1e-6 * noise, noise[:, :1] * np.arange(8), 1 + 0.01 * noise]
    assert [is_collapsed(embedding_health(case)) for case in cases] == [True, True, True, False]
