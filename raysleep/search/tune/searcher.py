"""Tune's searcher: it decides which trial runs next, and enters it in the trial store."""

from collections.abc import Callable
from typing import Any

from ray.tune.search import Searcher

from raysleep.errors import UserError
from raysleep.results.records import Trial
from raysleep.search.space.dimensions import Params
from raysleep.search.space.spaces import Space
from raysleep.search.tune.ranking import rank_by_estimate
from raysleep.search.tune.sampler import Sampler
from raysleep.search.tune.trainable import Assignment
from raysleep.search.tune.trial_store import TrialStore
from raysleep.training.pretrained import EncoderCard
from raysleep.training.recipe import Recipe

Describe = Callable[[Recipe], EncoderCard]
"""Gives a recipe's card, or raises a UserError if it cannot be trained on this store."""


class TrialSearcher(Searcher):
    """Hands out unfinished trials first, then new recipes, and last the leaders on a fresh seed."""

    def __init__(
        self, trial_store: TrialStore, space: Space, describe: Describe, concurrency: int
    ) -> None:
        super().__init__()
        self.trial_store, self.space, self.describe = trial_store, space, describe
        self.concurrency = concurrency
        self.sampler = Sampler(space, trial_store.record.concurrency)
        self.unfinished = [
            n for n, trial in trial_store.trials.items() if trial.status == "running"
        ]
        self.live: set[str] = set()

    def suggest(self, trial_id: str) -> Any:
        while len(self.live) < self.concurrency:
            trials = self.trial_store.trials
            number = self.unfinished.pop(0) if self.unfinished else len(trials)
            if number not in trials:
                if number >= self.trial_store.record.trials:
                    return Searcher.FINISHED
                new = self._next_trial(number, trials)
                if new is None:
                    return None
                self.trial_store.add(new)
            trial = self.trial_store.trials[number]
            if trial.status == "running":
                self.live.add(trial_id)
                card = self.describe(Recipe(**trial.recipe))
                rungs = tuple(trial.budgets) or self.trial_store.record.rungs
                return {"assignment": Assignment(number, card, rungs)}
        return None

    def on_trial_complete(self, trial_id: str, result: Any = None, error: bool = False) -> None:
        self.live.discard(trial_id)

    def save(self, checkpoint_path: str) -> None:
        """The trial store is saved already."""

    def _next_trial(self, number: int, trials: dict[int, Trial]) -> Trial | None:
        """Trial `number`, or None while a result that it builds on is still to come."""
        first_repeat = self.space.trial_count - self.space.repeat_count
        if number >= first_repeat:
            earlier = [trials[earlier] for earlier in range(first_repeat)]
            if any(trial.status == "running" for trial in earlier):
                return None
            repeated = {trial.repeat_of for trial in trials.values()}
            for standing in rank_by_estimate(earlier, self.space):
                leader = trials[standing.trial]
                is_promising = leader.status == "completed" and not standing.collapsed
                if is_promising and leader.trial not in repeated:
                    return _repeat(number, leader)
        self.sampler.concurrency = self.trial_store.record.concurrency
        point = self.sampler.point(number, trials)
        return None if point is None else self._trial_at(number, point)

    def _trial_at(self, number: int, point: Params) -> Trial:
        space, repeat = self.space, number % self.space.seeds
        try:
            recipe, rungs = space.budgeted(space.recipe_at(point, repeat))
            self.describe(recipe)
        except UserError as error:  # Values that are each allowed may be impossible together.
            values = space.values_at(point, repeat)
            params = space.params_at(point, values)
            return Trial(
                trial=number, params=params, recipe=values, status="failed", reason=str(error)
            )
        values = recipe.model_dump(mode="json")
        budgets = dict(zip(rungs, space.rung_steps, strict=True)) if space.equal != "steps" else {}
        params = space.params_at(point, values)
        return Trial(trial=number, params=params, recipe=values, budgets=budgets)


def _repeat(number: int, leader: Trial) -> Trial:
    return Trial(
        trial=number,
        params=leader.params,
        recipe={**leader.recipe, "seed": leader.recipe["seed"] + 1},
        budgets=leader.budgets,
        repeat_of=leader.trial,
    )
