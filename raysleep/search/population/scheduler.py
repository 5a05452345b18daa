"""Ray Tune's population-based training, made repeatable and resumable.

Jaderberg et al. (2017), Population Based Training of Neural Networks, arXiv:1711.09846.
"""

import random
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from ray import tune
from ray.tune.schedulers import PopulationBasedTraining

from raysleep.search.population.members import Population
from raysleep.search.space.dimensions import Range
from raysleep.training.assembly import derive_seed


class PopulationScheduler(PopulationBasedTraining):
    """After each generation, the worst quarter become changed copies of the best quarter.

    Tune chooses who is replaced by whom, and the new probabilities. This class enters each
    choice in the trial store. Tune's draws are seeded by the generation, so a resumed search
    repeats a choice that it was killed in the middle of.

    Args:
        population: The members.
        concurrency: The most members that train at once, or None for all that fit.
    """

    def __init__(self, population: Population, concurrency: int | None) -> None:
        ranges = population.ranges
        super().__init__(
            time_attr="round",
            metric="fitness",
            mode="max",
            perturbation_interval=1,
            hyperparam_mutations={key: tune.uniform(r.low, r.high) for key, r in ranges.items()},
            custom_explore_fn=partial(_clip, ranges),
            log_config=False,
            synch=True,
        )
        self.population, self.concurrency = population, concurrency
        self._members: dict[str, int] = {}
        self._arrived: dict[int, set[int]] = {}

    def on_trial_add(self, tune_controller: Any, trial: Any) -> None:
        member = self._members[trial.trial_id] = trial.config["member"]
        trial.config.update(self.population.probabilities(member))
        super().on_trial_add(tune_controller, trial)

    def choose_trial_to_run(self, tune_controller: Any) -> Any:
        # Tune creates trials as it needs them, and would judge a generation without the rest.
        if not self._all_arrived(0):
            return None
        busy = sum(trial.status in ("RUNNING", "PENDING") for trial in tune_controller.get_trials())
        if self.concurrency and busy >= self.concurrency:
            return None
        return super().choose_trial_to_run(tune_controller)

    def on_trial_result(self, tune_controller: Any, trial: Any, result: dict[str, Any]) -> str:
        population, member = self.population, self._members[trial.trial_id]
        self._arrived.setdefault(result["round"], set()).add(member)
        if result["round"] == 0:  # The member has only said that it is there.
            return str(self.PAUSE)
        generation = result["generation"]
        changes = {key: result[key] for key in ("reason", "placement") if key in result}
        population.record(member, result["curve"], **changes)
        if generation == len(population.rungs) - 1:
            population.retire(member)
            return str(self.STOP)
        result["fitness"] = population.fitness(member, generation)
        with _seeded(derive_seed(population.space.control.seed, "generation", generation)):
            decision = super().on_trial_result(tune_controller, trial, result)
        if self._all_arrived(result["round"]):
            self._enter_replacements(tune_controller.get_trials(), generation)
        return str(decision)

    def _all_arrived(self, number: int) -> bool:
        return len(self._arrived.get(number, ())) == len(self.population.trial_store.trials)

    def _enter_replacements(self, trials: list[Any], generation: int) -> None:
        population = self.population
        for trial in trials:
            # Tune has given each replaced trial a changed copy of its parent's configuration.
            member, parent = self._members[trial.trial_id], trial.config["member"]
            if parent == member:
                continue
            if population.rungs[generation] in population.trial_store.trials[parent].scores:
                probabilities = {key: trial.config[key] for key in population.ranges}
                population.replace(member, parent, generation, probabilities)
            trial.set_config({"member": member, **population.probabilities(member)})
        population.end_generation(generation)

    def __getstate__(self) -> dict[str, Any]:
        """Tune pickles its scheduler with state that nothing reads back."""
        return {}


def _clip(ranges: dict[str, Range], config: dict[str, Any]) -> dict[str, Any]:
    """Tune multiplies a value by 0.8 or 1.2, which may take it out of its range."""
    inside = {key: round(min(max(config[key], r.low), r.high), 3) for key, r in ranges.items()}
    return config | inside


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """Tune draws from the global generators, which also belong to the caller."""
    python_state, numpy_state = random.getstate(), np.random.get_state()
    random.seed(seed)
    np.random.seed(seed % 2**32)
    try:
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)
