"""How heads are trained: weights, rates, sampling and the number of updates."""

import math

import numpy as np
import pytest
from torch.optim.optimizer import register_optimizer_step_pre_hook

from raysleep.evaluation.conditions import Condition
from raysleep.evaluation.config import EvaluationConfig
from raysleep.evaluation.evaluator import Evaluator
from raysleep.evaluation.feature_cache import FeatureCache
from raysleep.evaluation.label_efficiency import draw_labels, fit_on_labels
from raysleep.evaluation.protocols import make_head_settings
from raysleep.evaluation.running import run_together
from raysleep.evaluation.supervised import System
from raysleep.heads.descent import stage_weights
from raysleep.heads.features import Embedding, band_powers
from raysleep.heads.fitting import fit_head
from raysleep.models.loading import encoder_of, load_model
from raysleep.training.assembly import build_network
from tests.heads.test_heads import table


@pytest.fixture
def rates():
    """Each update's learning rates, one for each group of parameters."""
    seen = []
    hook = register_optimizer_step_pre_hook(
        lambda optimiser, *_: seen.append([group["lr"] for group in optimiser.param_groups])
    )
    yield seen
    hook.remove()


def test_attnsleeps_weights_follow_its_formula():
    counts, mu = [8000, 20, 1500, 80, 400], [0.3, 0.4, 0.3, 0.2, 0.3]
    expected = [m * max(1, math.log(m * 10_000 / n)) for m, n in zip(mu, counts, strict=True)]
    found = stage_weights(System.named("attnsleep").settings, np.repeat(range(5), counts))
    assert found.tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("schedule", "passes", "factors"),
    [("cosine", 3, [1, 0.75, 0.25]), ("step", 12, [1] * 10 + [0.1] * 2)],
)
def test_the_rate_follows_its_schedule_pass_by_pass(rates, schedule, passes, factors):
    changes = {"schedule": schedule, "passes": passes, "min_steps": 1, "lr": 0.01, "hidden": [4]}
    fit_head(make_head_settings("mlp-benchmark", changes), table(np.arange(20) % 5))
    assert [rate / 0.01 for (rate,) in rates] == pytest.approx(factors)


def test_balanced_sampling_finds_more_of_a_rare_stage():
    train = table(np.array([0] * 570 + [1] * 30))

    def found(balanced):
        settings = make_head_settings("mlp-benchmark", {"balanced": balanced, "passes": 2})
        return fit_head(settings, train).probabilities(train)[570:, 1].mean()

    assert found(True) > found(False) + 0.15


@pytest.mark.parametrize(("equal_updates", "updates"), [(True, 640 // 32), (False, 2)])
def test_few_labels_get_as_many_updates_as_all_labels(store, rates, equal_updates, updates):
    changes = {"passes": 1, "min_steps": 2, "hidden": [4], "equal_updates": equal_updates}
    settings = make_head_settings("fpt-fixed", changes)
    condition = Condition(FeatureCache(store, range(5)), band_powers, settings)
    train = table(np.arange(640) % 5)
    fit_on_labels(condition, train, draw_labels(train, None, 10, 0), 640, seed=0)
    assert len(rates) == updates


def test_deepsleepnet_trains_its_encoder_alone_and_then_more_slowly_than_its_head(store, rates):
    changes = {"passes": 1, "encoder_passes": 2, "min_steps": 1, "lr": 1e-4, "encoder_lr": 1e-6}
    system = System.named("deepsleepnet", changes, quick=True)
    network = build_network(system.recipe, 1)
    embedding = Embedding(network.encoder, "recording")
    condition = Condition(FeatureCache(store, range(5)), embedding, system.settings, network.head)
    condition.fit_to(condition.table(["p0"]), None, 0)
    assert rates == [[1e-4, 1e-4], [1e-4, 1e-4], [1e-4, 1e-6]]


def test_the_untrained_encoder_stays_untrained_beside_a_tuned_model(encoder, store):
    def predicted(protocol, condition, **changes):
        settings = make_head_settings(protocol, {"passes": 1, "hidden": [8], **changes})
        config = EvaluationConfig(protocols={protocol: settings}, maps=())
        evaluator = Evaluator(encoder_of(load_model(encoder(store))), store, config)
        run_together([evaluator])
        night = evaluator.records[condition].parts["test"].nights[0]
        return night["predicted"].to_torch()

    untrained = predicted("fine-tune", "untrained")
    assert untrained.equal(predicted("fine-tune", "model", pretrained=False, encoder="frozen"))
    assert not untrained.equal(predicted("fine-tune", "model", pretrained=False))
