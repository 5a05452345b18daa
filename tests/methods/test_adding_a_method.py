"""The code in docs/extending.md, run as the page says."""

import itertools
import re
import sys
from pathlib import Path

import pytest
import torch

from raysleep.methods import METHODS
from raysleep.search.space.loading import load_space
from raysleep.training.assembly import make_recipe
from raysleep.training.loop import Trainer
from tests.methods import small

PAGE = Path(__file__).parents[2] / "docs" / "extending.md"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    for language, name in [("python", "backwards.py"), ("yaml", "backwards.yaml")]:
        blocks = re.findall(rf"```{language}\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)
        (tmp_path / name).write_text("\n".join(blocks), "utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    yield tmp_path
    sys.modules.pop("backwards", None)


def test_the_pages_method_loads_from_its_space_and_learns(folder):
    space = load_space(str(folder / "backwards.yaml"), {"steps": 40}, quick=True)
    recipes = [space.recipe_at(point) for point in space.planned]
    assert [recipe.method.settings["hidden"] for recipe in recipes] == [16, 64, 256]

    sawtooth = (torch.arange(3000) % 40 / 20 - 1) + 0.1 * small.epochs(16)
    *_, last = Trainer(recipes[1], 1).run(itertools.repeat(sawtooth))
    assert last["accuracy"] > 0.9


@pytest.mark.parametrize("method", sorted(METHODS.entries.keys() - small.NEEDS.keys()))
def test_the_pages_encoder_carries_the_shipped_methods(folder, method):
    recipe = make_recipe({"encoder": "backwards:Filters", "method": method}, quick=True)
    training = Trainer(recipe, 2)
    before = training.method.encoder.filters.weight.clone()
    assert training.update(small.epochs(4, channels=2))["loss"].isfinite()
    assert not torch.equal(before, training.method.encoder.filters.weight)
