"""Schedules of augmentation probabilities, and a population's bookkeeping. No cluster is needed."""

import pytest
import torch

from raysleep.data.blocks import MemoryBlocks
from raysleep.errors import UserError
from raysleep.io.locations import Location
from raysleep.search.population.members import Population
from raysleep.search.space.loading import resolve_space
from raysleep.search.tune.trial_store import TrialStore
from raysleep.training.assembly import make_recipe
from raysleep.training.pretrained import EncoderCard
from raysleep.training.recipe import Recipe
from raysleep.training.session import TrainingJob, TrainingSession
from tests.analysis.searches import write_search
from tests.stores import tone_store

P = "augmentations.sign_flip.p"
RECIPE = {
    "encoder": "tests.plugins:Tiny",
    "augmentations": {"sign_flip": {"p": 0.5}, "gaussian_noise": {"p": 1.0}},
    "batch_size": 8,
    "steps": 6,
}
SPACE = {
    "recipe": RECIPE,
    "search": {P: {"uniform": [0, 1]}},
    "strategy": "population",
    "trials": 2,
    "generations": 3,
}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return tone_store(tmp_path_factory.mktemp("store"), subjects=2)


def train(store, recipe, folder, until):
    card = EncoderCard.describe(recipe, store, store.subjects)
    job = TrainingJob(card, MemoryBlocks(store, store.subjects), Location.of(folder))
    session = TrainingSession(job)
    list(session.advance(until))
    return session


def weights(session):
    return torch.nn.utils.parameters_to_vector(session.trainer.method.parameters())


def test_a_phase_takes_effect_at_its_step_and_not_before(store, tmp_path):
    schedule = [{"start": 0.5, "p": {"sign_flip": 1.0}}]
    constant, changing = (
        make_recipe(RECIPE),
        make_recipe({**RECIPE, "augmentation_schedule": schedule}),
    )
    assert [changing.augmentations_at(step)["sign_flip"]["p"] for step in (2, 3)] == [0.5, 1.0]
    for until, same in ((3, True), (4, False)):
        one = train(store, constant, tmp_path / "constant", until)
        other = train(store, changing, tmp_path / "changing", until)
        assert torch.equal(weights(one), weights(other)) == same


def test_a_replaced_member_ends_with_the_weights_that_its_recipe_gives(store, tmp_path):
    space = resolve_space(SPACE, {}, quick=False)
    folder = write_search(tmp_path / "search", {}, [], rungs=space.rung_steps)
    trial_store = TrialStore(folder, folder.record().model_copy(update={"trials": 2}))
    population = Population(trial_store, space)

    def advance(member, until):
        recipe = Recipe(**trial_store.trials[member].recipe)
        session = train(store, recipe, folder.trial_folder(member), until)
        population.record(member, session.curve)
        return session

    assert population.probabilities(0) == {P: 0.5}
    assert population.probabilities(1) != {P: 0.5}
    advance(0, 2)
    own_past = advance(1, 2).curve
    for _ in range(2):  # A search that is killed here repeats the replacement.
        population.replace(1, parent=0, generation=0, probabilities={P: 0.8})
    replaced, trial = advance(1, 6), trial_store.trials[1]
    assert torch.equal(
        weights(replaced), weights(train(store, Recipe(**trial.recipe), tmp_path, 6))
    )
    assert trial.params == {P: pytest.approx((2 * 0.5 + 4 * 0.8) / 6)}
    assert [point.metrics for point in trial.curve[:2]] == [point.metrics for point in own_past]
    assert [point.step for point in trial.curve] == [1, 2, 3, 4, 5, 6]


def test_a_checkpoint_refuses_a_recipe_whose_past_differs(store, tmp_path):
    train(store, make_recipe(RECIPE), tmp_path, 4)
    schedule = [{"start": 0.5, "p": {"sign_flip": 1.0}}]
    with pytest.raises(UserError, match="another recipe"):
        train(store, make_recipe({**RECIPE, "augmentation_schedule": schedule}), tmp_path, 6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"optimiser.lr": {"uniform": [0.1, 0.2]}}, "'search.optimiser.lr' cannot change"),
        ({"seeds": 2}, "neither 'seeds'"),
        ({"augmentation_schedule": [{"start": 0.5, "p": {"mixup": 1}}]}, "names 'mixup'"),
        ({"augmentation_schedule": [{"start": s, "p": {}} for s in (0.6, 0.3)]}, "rising order"),
    ],
)
def test_what_cannot_be_scheduled_is_refused(changes, message):
    with pytest.raises(UserError, match=message):
        resolve_space(SPACE, changes, quick=False)
