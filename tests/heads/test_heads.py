import dataclasses

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from raysleep.data.simulate import simulate
from raysleep.data.splits import split_subjects
from raysleep.encoders.attention import TransformerBlock
from raysleep.errors import UserError
from raysleep.evaluation.conditions import Condition
from raysleep.evaluation.feature_cache import FeatureCache
from raysleep.evaluation.label_efficiency import draw_labels
from raysleep.evaluation.protocols import make_head_settings
from raysleep.evaluation.supervised import System
from raysleep.heads.features import Embedding
from raysleep.heads.fitting import fit_head
from raysleep.heads.mamba import Mamba, selective_scan
from raysleep.heads.networks import Head
from raysleep.heads.probe import fit_logistic
from raysleep.heads.table import VALUES, FeatureTable
from raysleep.heads.windows import NONE, make_windows
from raysleep.io.locations import Location
from raysleep.training.assembly import build_encoder, make_recipe
from tests.stores import night


def table(stages, values=None, subject="a"):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(len(stages), 6)) + np.eye(6)[stages] if values is None else values
    blank = night(subject, np.empty((len(stages), 1, 0)), stages)
    return FeatureTable.of(blank, {VALUES: lambda _, rows: values[rows].astype("f4")})


@pytest.mark.parametrize("codes", [[0, 3], [0, 2, 4], [0, 1, 2, 3, 4]])
@pytest.mark.parametrize("name", ["logistic", "knn"])
def test_probes_give_scikit_learns_probabilities(name, codes):
    train, protocol = table(np.resize(codes, 200)), make_head_settings(name)
    neighbours = make_pipeline(StandardScaler(), KNeighborsClassifier(5))
    expected = (fit_logistic if name == "logistic" else neighbours.fit)(train.values, train.stage)
    found = fit_head(protocol, train).probabilities(train.with_column(VALUES, train.values + 0.1))
    np.testing.assert_allclose(
        found[:, codes], expected.predict_proba(train.values + 0.1), atol=1e-5
    )


@pytest.mark.parametrize("name", ["logistic", "mlp-benchmark"])
def test_class_weights_find_more_of_a_rare_stage(name):
    train = table(np.array([0] * 570 + [1] * 30))

    def found(weighted):
        protocol = make_head_settings(name, {"class_weights": weighted, "passes": 2})
        return fit_head(protocol, train).probabilities(train)[570:, 1].mean()

    assert found(True) > found(False) + 0.15


@given(
    st.sets(st.integers(0, 60), min_size=1),
    st.sampled_from(["bilstm", "mamba", "logistic", "iitnet"]),
    st.integers(1, 9),
)
def test_windows_stay_within_a_run_and_stage_each_epoch_once(places, name, context):
    epoch = np.array(sorted(places) * 2)  # Two recordings.
    one = dataclasses.replace(table(np.zeros(len(places), int)), position=epoch[: len(places)])
    starts = FeatureTable.join([one, one]).starts
    if name == "iitnet":
        windows = make_windows(starts, System.named(name, {"context": context}).settings)
        assert windows.rows[:, -1].tolist() == windows.staged[:, 0].tolist()
    else:
        windows = make_windows(starts, make_head_settings(name, {"context": context}))
    assert windows.staged[windows.staged != NONE].tolist() == list(range(len(epoch)))
    assert set(np.diff(epoch[windows.rows]).ravel()) <= {0, 1}
    assert not np.ptp(windows.rows // len(places), axis=1).any()


def test_the_selective_scan_equals_the_recurrence_step_by_step():
    rng = np.random.default_rng(0)
    x, delta, A = rng.normal(size=(2, 7, 3)), rng.random((2, 7, 3)), -rng.random((3, 4))
    B, C, expected = rng.normal(size=(2, 7, 4)), rng.normal(size=(2, 7, 4)), np.zeros((2, 7, 3))
    for row, feature, n in np.ndindex(2, 3, 4):
        h = 0
        for t in range(7):
            step = delta[row, t, feature]
            h = np.exp(step * A[feature, n]) * h + step * B[row, t, n] * x[row, t, feature]
            expected[row, t, feature] += C[row, t, n] * h
    np.testing.assert_allclose(
        selective_scan(*map(torch.from_numpy, (x, delta, A, B, C))), expected
    )


def test_mamba_has_the_published_size():
    assert sum(parameter.numel() for parameter in Mamba(256).parameters()) == 437_760


@pytest.mark.parametrize(
    ("name", "causal"),
    [("mamba", True), ("lstm", True), ("attention", False), ("lstm-attention", False)],
)
def test_context_runs_along_time_and_never_along_the_batch(name, causal):
    head = Head(make_head_settings(name, {"hidden": [16]}), 4).eval()
    x = torch.randn(2, 20, 4, requires_grad=True)
    head(x)[0, 9, 0].backward()
    reached = x.grad.abs().sum(dim=-1) > 0
    assert reached[0].tolist() == [t <= 9 or not causal for t in range(20)]
    assert not reached[1].any()


@pytest.mark.parametrize(
    ("name", "lstms", "blocks"), [("lstm", 2, 0), ("attention", 0, 2), ("lstm-attention", 1, 2)]
)
def test_neuronets_context_modules_have_the_authors_depths(name, lstms, blocks):
    modules = list(Head(make_head_settings(name), 4).modules())
    assert sum(m.num_layers for m in modules if isinstance(m, torch.nn.LSTM)) == lstms
    assert sum(isinstance(module, TransformerBlock) for module in modules) == blocks


@pytest.mark.parametrize(("samples", "count"), [(5, 5), (50, 50), (0.1, 20), (1, 200)])
def test_a_draw_of_labels_has_its_size_its_subjects_and_every_stage(samples, count):
    stages = np.array([0] * 96 + [1, 2, 3, 4])
    subjects = FeatureTable.join(
        [table(stages if name < "c" else stages * 0, subject=name) for name in "abcdef"]
    )
    for seed in range(5):
        rows = draw_labels(subjects, 2, samples, seed)
        assert (len(set(rows)), set(subjects.stage[rows])) == (count, set(range(5)))
        assert len(set(subjects.subject[rows])) <= 2
    with pytest.raises(UserError, match="too few for 5 stages"):
        draw_labels(subjects, 2, 3, 0)


@pytest.mark.slow
def test_context_heads_beat_the_single_epoch_probe_on_simulated_nights(tmp_path):
    store = simulate(Location.of(tmp_path), people=20)
    split, cache = split_subjects(store), FeatureCache(store, range(5))
    embedding = Embedding(build_encoder(make_recipe(quick=True), 1), "recording")

    def score(name):
        settings = make_head_settings(name, {"passes": 10, "hidden": [64], "lr": 3e-3})
        fitted = Condition(cache, embedding, settings).fit(split)
        return fitted.head.score(cache.table(embedding, split.test))

    assert min(score("bilstm"), score("mamba")) > score("logistic") + 0.03
