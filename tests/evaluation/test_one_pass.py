"""Each night is read once, and what is held for fitting does not grow with the store."""

import dataclasses
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from raysleep.data.store import Store
from raysleep.data.thinning import STRETCH, NightSample
from raysleep.evaluation import evaluator, running
from raysleep.evaluation.config import EvaluationConfig
from raysleep.evaluation.evaluator import Evaluator
from raysleep.evaluation.protocols import make_head_settings
from raysleep.evaluation.record import read_evaluation
from raysleep.evaluation.running import evaluate_finalists, run_together
from raysleep.io.locations import Location
from raysleep.training.pretrained import Pretrained
from tests.stores import night, tone_store

LONG, LIMIT = 3 * STRETCH, 2 * STRETCH


@dataclasses.dataclass(frozen=True)
class CountingStore(Store):
    reads: Counter = dataclasses.field(default_factory=Counter)

    def nights(self, subjects=None):
        for found in super().nights(subjects):
            self.reads[found.recording] += 1
            yield found


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr(evaluator, "evaluation_figures", lambda *_: ())


@pytest.fixture(scope="module")
def long_store(tmp_path_factory):
    return tone_store(tmp_path_factory.mktemp("long"), subjects=6, epochs=LONG, strength=0.5)


def counting(store):
    return CountingStore(store.location, store.manifest)


def load(folder):
    return Pretrained.load(Location.of(folder))


def test_finalists_share_one_pass_and_score_as_they_do_alone(encoder, store, tmp_path):
    places = [Location.of(encoder(store, f"encoder-{seed}", seed=seed)) for seed in range(3)]
    folders = {Location.of(tmp_path / f"out-{place.name}"): place for place in places}
    counted, config = counting(store), EvaluationConfig(maps=())
    evaluate_finalists(folders, places[0], counted, config)
    assert counted.reads == Counter(store.subjects)

    control, finalist, _ = map(read_evaluation, folders)
    assert "control" not in control.parts["test"]
    alone = Evaluator(
        load(places[1]), store, config.model_copy(update={"control": load(places[0])})
    )
    run_together([alone])
    expected = alone.save(Location.of(tmp_path / "alone"), str(places[1]))
    assert finalist.model_dump(exclude={"id"}) == expected.model_dump(exclude={"id"})
    assert finalist.parts["test"]["control"] == control.parts["test"]["model"]


@pytest.mark.parametrize("changes", [{"folds": 3}, {"label_samples": (10,), "draws": 1}])
def test_folds_and_few_labels_read_no_night_twice(encoder, store, changes):
    protocols = {"mamba": make_head_settings("mamba", {"passes": 1, "min_steps": 1, "hidden": [8]})}
    counted, config = counting(store), EvaluationConfig(protocols=protocols, **changes)
    run_together([Evaluator(load(encoder(store, method="fpt")), counted, config)])
    assert counted.reads == Counter(store.subjects)


def test_a_large_store_is_sampled_for_fitting_and_scored_whole(encoder, long_store, monkeypatch):
    cache_of, caches = running.FeatureCache, []
    monkeypatch.setattr(
        running, "FeatureCache", lambda *given: caches.append(cache_of(*given)) or caches[-1]
    )
    config = EvaluationConfig(max_epochs=LIMIT, maps=(), latent_sample=30)
    sampled = Evaluator(load(encoder(long_store)), long_store, config)
    run_together([sampled])
    (cache,) = caches
    held = [sum(len(t) for tables in own.values() for t in tables) for own in cache._held.values()]
    assert held == [LIMIT] * 3  # The model, the untrained encoder and band power.
    evaluation = sampled.evaluation("model")
    assert evaluation.parts["test"]["band_power"].confusion.trace() == LONG
    assert (evaluation.max_epochs, len(evaluation.latent.stages)) == (LIMIT, 30)


@given(st.integers(STRETCH, 7 * LONG))
def test_a_sample_keeps_its_limit_in_whole_stretches(long_store, limit):
    sample = NightSample.draw(long_store, [long_store.subjects], limit)
    nights = [night(name, np.empty((LONG, 1, 0))) for name in long_store.subjects]
    kept = [sample.rows(one) for one in nights]
    assert sum(map(len, kept)) == min(6 * LONG, limit // STRETCH * STRETCH)
    assert all(set(np.bincount(epochs // STRETCH)) <= {0, STRETCH} for epochs in kept)


def test_a_sample_takes_the_stretches_that_have_labels():
    stage = np.full(600, -1)
    stage[310:320] = 2
    kept = NightSample({("a", "a"): STRETCH}).rows(night("a", np.empty((600, 1, 0)), stage))
    assert kept.tolist() == list(range(300, 360))
