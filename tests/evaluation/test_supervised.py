"""Supervised systems are evaluated, saved and registered like any other model."""

import numpy as np
import pytest

from raysleep.api.evaluate import evaluate
from raysleep.errors import UserError
from raysleep.evaluation import evaluator
from raysleep.evaluation.supervised import SYSTEMS, System
from raysleep.tracking.model_uris import open_model
from raysleep.training.assembly import build_network

BRIEF = {"quick": True, "maps": [], "set": {"passes": 1, "min_steps": 1, "context": 3}}


@pytest.fixture(autouse=True)
def no_figures_or_latent_space(monkeypatch):
    monkeypatch.setattr(evaluator, "evaluation_figures", lambda *_: ())
    monkeypatch.setattr("raysleep.evaluation.predictions.describe_latent", lambda *_: None)


@pytest.mark.parametrize("name", SYSTEMS)
def test_a_saved_system_repeats_its_test_predictions(name, store, tmp_path):
    result = evaluate(name, store.location, out=tmp_path, mlflow=False, **BRIEF)
    stager, (split,) = open_model(result), result.record.splits
    (night,) = store.nights(split.test)
    np.testing.assert_array_equal(stager.stage(night).argmax(1), result.predictions["predicted"])
    assert set(stager.card.encoder.seen) == set(split.train)

    initial = build_network(stager.card.encoder.recipe, 1)
    for before, after in [(initial.encoder, stager.encoders[0]), (initial.head, stager.heads[0])]:
        pairs = list(zip(before.parameters(), after.parameters(), strict=True))
        assert sum(not one.equal(other) for one, other in pairs) >= 0.8 * len(pairs)


@pytest.mark.ray
def test_a_registered_system_is_found_by_its_uri(store, tmp_path):
    result = evaluate("attnsleep", store.location, register=True, workspace=tmp_path, **BRIEF)
    assert result.model_uri == "models:/raysleep-simulated/1"
    champion = open_model("models:/raysleep-simulated@champion", tmp_path)
    (night,) = store.nights(result.record.splits[0].test)
    np.testing.assert_array_equal(champion.stage(night), open_model(result).stage(night))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"protocols": ["mamba"]}, "head of its own"),
        ({"folds": 2, "pretrain_per_fold": True}, "no pretraining"),
        ({"set": {"network.widht": 4}}, "Did you mean 'network.width'"),
        ({"register": True}, "needs MLflow"),
    ],
)
def test_a_mistake_is_named(store, tmp_path, arguments, message):
    with pytest.raises(UserError, match=message):
        evaluate("iitnet", store.location, quick=True, mlflow=False, out=tmp_path, **arguments)


def test_each_system_reads_its_papers_number_of_epochs():
    assert [System.named(name).settings.window for name in SYSTEMS] == [25, 10, 1, 35, 1]
