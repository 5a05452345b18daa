import pytest

from raysleep.data.splits import split_subjects
from raysleep.evaluation.record import read_evaluation
from raysleep.io.locations import Location
from raysleep.training.assembly import build_encoder, make_recipe
from raysleep.training.pretrained import EncoderCard, Pretrained
from tests.stores import tone_store


@pytest.fixture(scope="session")
def store(tmp_path_factory):
    return tone_store(tmp_path_factory.mktemp("store"), subjects=6, epochs=25)


@pytest.fixture
def encoder(tmp_path):
    """Saves an encoder whose card says that it saw a store's training subjects."""

    def save(store, name="encoder", **values):
        recipe = make_recipe(
            {"encoder": "tests.plugins:Tiny", "steps": 2, "batch_size": 8, **values}, quick=True
        )
        split = split_subjects(store)
        card = EncoderCard.describe(recipe, store, split.train, split)
        Pretrained(build_encoder(recipe, len(card.channels)), card).save(
            Location.of(tmp_path / name)
        )
        return tmp_path / name

    return save


@pytest.fixture
def evaluate(cli, tmp_path, monkeypatch):
    """Runs the command, and returns its result; or its message, if `refused`."""

    def run(model, store, *flags, out="out", refused=False, figures=False):
        with monkeypatch.context() as patch:
            if not figures:  # They take longer than all the rest.
                patch.setattr("raysleep.evaluation.evaluator.evaluation_figures", lambda *_: ())
            words = ("evaluate", model, "--data", store.location, "--out", tmp_path / out)
            status, printed = cli(*words, "--quick", "--no-mlflow", *flags)
        assert status == 2 * refused, printed
        return printed if refused else read_evaluation(Location.of(tmp_path / out))

    return run
