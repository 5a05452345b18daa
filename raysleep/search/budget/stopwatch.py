"""How long a run will take, from the speed of its recipes and the work that its space asks for."""

import math
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from statistics import fmean

import numpy as np

from raysleep.analysis.cross_fitting import MOST_LEADERS
from raysleep.data.splits import stage_counts
from raysleep.data.thinning import MAX_EPOCHS
from raysleep.errors import UserError
from raysleep.results.records import TimeEstimate
from raysleep.runtime.planning import PlannedWorkers
from raysleep.search.budget.speed import Speed, measure_each, pretraining_speed
from raysleep.search.setup import Setup
from raysleep.search.space.dimensions import draw_point
from raysleep.search.space.spaces import Space
from raysleep.staging.budgets import FULL, QUICK
from raysleep.training.recipe import Recipe

# What does not depend on the recipe, as measured on two cores of an AMD EPYC.
START_SECONDS = 18.0
"""Starting Ray and the first workers, and writing the report."""
READ_SECONDS_PER_EPOCH = 6e-5
TRIAL_SECONDS = 0.5
"""Handing a trial to a worker, and saving its checkpoints."""
PROBE_SECONDS_PER_EPOCH = 1e-4
"""Fitting the logistic probe, apart from embedding."""
GAIN_SECONDS_PER_EPOCH = 2.5e-4
"""Fitting and testing the stagers that measure a gain, apart from embedding."""
FOLDS_CHOICES = 1.5
"""About so many recipes are retrained only because a fold chose them."""
FIT_SECONDS_PER_EPOCH = 5e-5
"""Fitting a finalist's probe, which has no folds."""
BAND_POWER_SECONDS_PER_EPOCH, SPECTRAL_SECONDS_PER_EPOCH = 3e-5, 2e-4
CHOICE_SECONDS_PER_EPOCH = {True: 1e-3, False: 6e-3}
"""Choosing the stager, with the quick budget and with the full one."""
PROMOTION_SECONDS = 10.0
"""Starting new workers, drawing the figures and registering the models."""

CROWDING = 1.3
"""How much slower a step is once the other cores, which share caches and memory, train too."""

MEASURING_SECONDS = 10.0
DRAWS = 32
"""How many points stand for a space that is no grid."""
Architecture = tuple[str, str, int]
"""What decides a step's cost: the encoder, the method and the batch size."""


@dataclass(frozen=True)
class Stopwatch:
    """A setup's measured speeds, from which any budget's time follows without measuring again."""

    setup: Setup
    workers: PlannedWorkers
    speeds: Mapping[Architecture, Speed]

    @classmethod
    def measure(
        cls, setup: Setup, workers: PlannedWorkers, whole_space: bool = True
    ) -> "Stopwatch | None":
        """Time the control, and each other architecture. None if the control cannot be timed."""
        space, channels = setup.space, len(setup.store.manifest.channels)
        recipes = [one for one, _ in _architectures(space)] if whole_space else [space.control]
        measures = [partial(pretraining_speed, one, channels, workers.resources) for one in recipes]
        measured = measure_each(measures, workers, MEASURING_SECONDS)
        if measured[0] is None:
            return None
        pairs = zip(map(architecture_of, recipes), measured, strict=True)
        return cls(setup, workers, {key: speed for key, speed in pairs if speed is not None})

    def search(self, space: Space, time_budget: float | None = None) -> TimeEstimate:
        """The time of a search of `space`, whose trials end after `time_budget` seconds."""
        training, embedding = self._typical(space)
        if self.workers.concurrency > 1 and not self.workers.resources.gpus:
            training, embedding = CROWDING * training, CROWDING * embedding
        steps, scorings = expected_steps(space)
        budgets = steps / space.control.steps
        scoring = self._probe_epochs(space) * _scoring(space, embedding)
        work = budgets * training + scorings * scoring + space.trial_count * TRIAL_SECONDS
        workers = min(self.workers.concurrency, space.trial_count)
        # Towards the end some workers are idle, while the last trials finish.
        idle = training * (1 - 1 / workers) / 2
        return TimeEstimate(
            start=self._start(),
            trials=min(max(work / workers + idle, training + scoring), time_budget or math.inf),
            promotion=self._promotion(space, training, embedding),
            budgets=budgets,
        )

    def pretraining(self) -> float:
        """The seconds that `pretrain` takes."""
        space = self.setup.space
        speed = self.speeds[architecture_of(space.control)]
        probes = 2 * self._probe_epochs(space) * _scoring(space, speed.epoch)
        return self._start() + space.control.steps * speed.step + probes

    def _typical(self, space: Space) -> tuple[float, float]:
        """Mean seconds to train one recipe to the full budget, and to embed one epoch."""
        training, embedding, weights = [], [], []
        for recipe, count in _architectures(space):
            speed = self.speeds.get(architecture_of(recipe))
            if speed is not None:
                training.append(space.budgeted(recipe)[0].steps * speed.step)
                embedding.append(speed.epoch)
                weights.append(count)
        return fmean(training, weights), fmean(embedding, weights)

    def _probe_epochs(self, space: Space) -> int:
        store, split, names = self.setup.store, self.setup.split, self.setup.stage_names
        parts = ((split.train, space.probe.train), (split.validation, space.probe.validation))
        return sum(
            min(limit, sum(stage_counts(store, subjects)[name] for name in names))
            for subjects, limit in parts
        )

    def _start(self) -> float:
        store = self.setup.store
        epochs = stage_counts(store).total() * len(store.manifest.channels)
        return START_SECONDS + epochs * READ_SECONDS_PER_EPOCH

    def _promotion(self, space: Space, training: float, embedding: float) -> float:
        if not space.promote:
            return 0.0
        store, split = self.setup.store, self.setup.split
        finalists = min(space.promote + 1, space.trial_count + 1)
        train, validation, test = (stage_counts(store, part).total() for _, part in split)
        train = min(train, MAX_EPOCHS)
        scoring = self.setup.judging.epochs * _scoring(space, embedding)
        retrained, leaders = float(finalists), 0.0
        if space.confirmations > 1:
            retrained += FOLDS_CHOICES
            leaders = min(MOST_LEADERS, expected_steps(space)[0] / space.control.steps / 1.5)
        rounds = math.ceil(retrained * space.confirmations / self.workers.concurrency)
        # Finalists have only the test subjects left to embed. The two baselines have everybody.
        baselines = (train + validation + test) * (embedding + BAND_POWER_SECONDS_PER_EPOCH)
        evaluating = finalists * test * embedding + baselines + 2 * train * FIT_SECONDS_PER_EPOCH
        budget = QUICK if space.small else FULL
        learned = min(train + validation, budget.epochs)
        building = (learned + test) * (
            4 * embedding + SPECTRAL_SECONDS_PER_EPOCH + 3 * GAIN_SECONDS_PER_EPOCH
        )
        building += min(learned, budget.choice_epochs) * CHOICE_SECONDS_PER_EPOCH[space.small]
        last = max(evaluating, building) if self.workers.concurrency > 1 else evaluating + building
        choosing = leaders * scoring / self.workers.concurrency
        return choosing + rounds * (training + scoring) + last + PROMOTION_SECONDS


def expected_steps(space: Space) -> tuple[float, float]:
    """The steps of all trials together, counted as the control's, and how often one is scored."""
    repeats, rungs = space.repeat_count, space.rung_steps
    steps, scorings = float(repeats * rungs[-1]), float(repeats * len(rungs))
    alive, reached = float(space.trial_count - repeats), 0
    for rung in rungs:
        steps += alive * (rung - reached)
        scorings += alive
        reached = rung
        if not space.is_population:
            # ASHA judges a trial against those that came before it, so the first ones pass easily.
            races = max(1, len(space.races))
            arrivals = [1 + number // races for number in range(round(alive))]
            alive = sum(((n - 1) // space.reduction + 1) / n for n in arrivals)
    return steps, scorings


def _scoring(space: Space, embedding: float) -> float:
    """The seconds that scoring takes for each epoch. The gain embeds it in both polarities."""
    if space.objective == "gain":
        return 2 * embedding + GAIN_SECONDS_PER_EPOCH
    return embedding + PROBE_SECONDS_PER_EPOCH


def _architectures(space: Space) -> list[tuple[Recipe, int]]:
    """A recipe for each architecture in `space`, the control's first, and how often each comes."""
    points = list(space.planned)
    if not space.is_grid:
        rng = np.random.default_rng(0)
        points += [draw_point(space.dimensions, rng, at_middle=True) for _ in range(DRAWS)]
    first, counts = {architecture_of(space.control): space.control}, Counter[Architecture]()
    for point in points:
        with suppress(UserError):  # Values that are each allowed may be impossible together.
            recipe = space.recipe_at(point)
            first.setdefault(architecture_of(recipe), recipe)
            counts[architecture_of(recipe)] += 1
    return [(recipe, counts[key] or 1) for key, recipe in first.items()]


def architecture_of(recipe: Recipe) -> Architecture:
    """Recipes that share this take about as long for a step."""
    sizes = [value for key, value in recipe.encoder.settings.items() if key != "dropout"]
    return repr((recipe.encoder.name, sizes)), recipe.method.name, recipe.batch_size
