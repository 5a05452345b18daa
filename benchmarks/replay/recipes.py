"""The random recipes of the space `auto` that these benchmarks train, at a budget of seconds."""

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path

from torch import nn

from raysleep.data.blocks import Blocks
from raysleep.search.space.dimensions import Params
from raysleep.search.space.loading import load_space
from raysleep.search.space.spaces import Space
from raysleep.search.tune.sampler import Sampler
from raysleep.training.loop import Trainer
from raysleep.training.recipe import Recipe
from raysleep.training.session import training_batches

FOLDER = Path(__file__).parent
SEEDS = 3
STEPS = 72
"""The control's. Each step has 64 epochs."""
DRAWS = {"varied": 3, "ucddb": 1}
"""So many recipes are recorded for each task on each encoder. UCDDB's only give spreads."""
OBJECTIVES = {"varied": "gain", "ucddb": "probe"}
"""The one that is recorded at every rung, for each cohort."""


def small_auto(**changes: object) -> Space:
    """`auto` at its small sizes, with three rungs, random draws and no starting point."""
    settings = {"steps": STEPS, "strategy": "random", "start": [], "probe.train": 1500, **changes}
    return load_space("auto", settings, quick=True)


def recorded_points(data: str) -> list[Params]:
    space = small_auto()
    sampler = Sampler(space, 1)
    cells = itertools.product(range(DRAWS[data]), space.races, space.parameters["encoder"].values)
    return [
        {**sampler.draw([], number, task), "encoder": encoder}
        for number, (_, task, encoder) in enumerate(cells)
    ]


def train(recipe: Recipe, seed: int, blocks: Blocks, stops: Sequence[int]) -> Iterator[nn.Module]:
    """The encoder in training, at each of the steps in `stops`."""
    trainer = Trainer(recipe.model_copy(update={"seed": seed}), channels=1)
    batches = training_batches(trainer, blocks)
    for stop in stops:
        for _ in trainer.run(batches, stop):
            pass
        yield trainer.method.encoder
