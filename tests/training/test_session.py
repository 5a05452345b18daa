import pytest
import torch

from raysleep.data.blocks import MemoryBlocks
from raysleep.errors import UserError
from raysleep.io.locations import Location
from raysleep.methods import METHODS
from raysleep.runtime.failures import Failure
from raysleep.training.assembly import build_encoder, make_recipe
from raysleep.training.pretrained import EncoderCard, Pretrained
from raysleep.training.session import TrainingJob, TrainingSession
from tests.stores import tone_store

TINY = {"encoder": "tests.plugins:Tiny", "batch_size": 8, "steps": 6}


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    store = tone_store(tmp_path_factory.mktemp("store"), subjects=2)
    blocks = MemoryBlocks(store, store.subjects)

    def make(folder, **values):
        card = EncoderCard.describe(make_recipe(values, quick=True), store, store.subjects)
        return TrainingJob(card, blocks, Location.of(folder))

    return make


def train(job, *stops):
    """Train to each stop in a new session, as if the process had died in between."""
    for stop in stops:
        torch.manual_seed(stop)
        session = TrainingSession(job)
        list(session.advance(stop))
    return session


def same(one, other):
    return all(map(torch.equal, one.state_dict().values(), other.state_dict().values()))


@pytest.mark.parametrize("method", METHODS.entries)
def test_a_resumed_run_ends_with_the_weights_of_an_unbroken_one(job, tmp_path, method):
    values = {"method": method, "batch_size": 4, "steps": 3, "optimiser": {"schedule": "cosine"}}
    if method in ("night-contrast", "neighbour-regression"):
        values["batch_size"] = 16
    unbroken = train(job(tmp_path / "a", **values), 3)
    resumed = train(job(tmp_path / "b", **values), 1, 3)
    assert same(unbroken.trainer.method, resumed.trainer.method)
    assert [p.metrics for p in resumed.curve] == [p.metrics for p in unbroken.curve]


def test_the_seed_decides_the_weights(job, tmp_path):
    runs = [train(job(tmp_path / str(n), **TINY, seed=seed), 6) for n, seed in enumerate([0, 0, 1])]
    first, again, other = (run.trainer.method for run in runs)
    assert same(first, again)
    assert not same(first, other)


def test_the_untrained_baseline_is_where_training_starts(job, tmp_path):
    session = TrainingSession(job(tmp_path, **TINY))
    assert same(session.trainer.method.encoder, build_encoder(session.trainer.recipe, 1))


def test_old_checkpoints_are_pruned_and_the_older_replaces_a_damaged_one(job, tmp_path):
    expected = train(job(tmp_path / "unbroken", **TINY), 6)
    train(job(tmp_path, **TINY), 1, 2, 3, 4)
    files = sorted((tmp_path / "checkpoints").glob("*.safetensors"))
    assert [file.stem for file in files] == ["step-000000003", "step-000000004"]
    files[1].write_bytes(b"damaged")
    assert TrainingSession(job(tmp_path, **TINY)).trainer.step == 3
    assert same(train(job(tmp_path, **TINY), 6).trainer.method, expected.trainer.method)


def test_another_recipes_checkpoint_is_refused(job, tmp_path):
    train(job(tmp_path, **TINY), 1)
    with pytest.raises(UserError, match="another recipe"):
        TrainingSession(job(tmp_path, **TINY, seed=5))


def test_the_saved_encoder_is_the_trained_one_and_notices_damage(job, tmp_path):
    session = train(job(tmp_path, **TINY), 6)
    loaded = Pretrained.load(Location.of(tmp_path))
    assert same(loaded.encoder, session.trainer.method.encoder)
    assert list(loaded.card.seen) == ["p0", "p1"]
    (tmp_path / "encoder.safetensors").write_bytes(b"damaged")
    with pytest.raises(UserError, match=r"encoder\.safetensors is damaged"):
        Pretrained.load(Location.of(tmp_path))


@pytest.mark.parametrize(("fault", "reason"), [("nan", "diverged"), ("memory", "out of memory")])
def test_a_failure_has_a_plain_reason_and_saves_no_encoder(job, tmp_path, fault, reason):
    values = {**TINY, "encoder": {"name": "tests.plugins:Tiny", "fault": fault}}
    with pytest.raises((ArithmeticError, RuntimeError)) as failure:
        train(job(tmp_path, **values), 6)
    assert Failure.of(failure.value).reason.startswith(reason)
    assert not (tmp_path / "encoder.json").exists()
