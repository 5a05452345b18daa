"""A search whose trials read recorded curves in place of training.

The searcher, sampler, scheduler and choice of finalists are the product's own. This module stands
in for Tune's loop and for the workers, with a clock on which a full trial takes one unit.
"""

import heapq
import json
import math
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace

import numpy as np
from ray.tune.search import Searcher

from benchmarks.replay.recipes import FOLDER, SEEDS, STEPS, recorded_points
from raysleep.curves import CurvePoint
from raysleep.results.records import Trial
from raysleep.search.space.dimensions import Params
from raysleep.search.space.spaces import Space
from raysleep.search.tune.pacing import next_in_line
from raysleep.search.tune.ranking import rank_by_estimate
from raysleep.search.tune.sampler import Sampler
from raysleep.search.tune.scheduler import TrialScheduler
from raysleep.search.tune.searcher import TrialSearcher
from raysleep.search.tune.tpe import History

RECORDED_STEPS = (STEPS // 9, STEPS // 3, STEPS)
HEALTHY = {"spread": 1.0, "effective_rank": 10.0}


@dataclass(frozen=True)
class Curves:
    """The recorded recipes, and by the keys of a line their `(recipes, seeds, ...)` values."""

    points: list[Params]
    values: dict[str, np.ndarray]

    @classmethod
    def read(cls, data: str) -> "Curves":
        lines = map(json.loads, (FOLDER / f"{data}.jsonl").read_text().splitlines())
        by_job = dict(sorted({(line["recipe"], line["seed"]): line for line in lines}.items()))
        columns = {key: np.array([line[key] for line in by_job.values()]) for key in by_job[0, 0]}
        values = {key: own.reshape(-1, SEEDS, *own.shape[1:]) for key, own in columns.items()}
        return cls(recorded_points(data), values)

    @property
    def quality(self) -> np.ndarray:
        """`(recipes, seeds)`: the gain on test subjects where that was recorded, else the score."""
        return self.values.get("test", self.values["curve"][:, :, -1])

    def index(self, params: Params) -> int:
        return self._by_rate[params["optimiser.lr"], params["encoder.dropout"]]

    @cached_property
    def _by_rate(self) -> dict[tuple[float, float], int]:
        return {(p["optimiser.lr"], p["encoder.dropout"]): n for n, p in enumerate(self.points)}


class Pool:
    """One search's view of the curves: the recipes yet to be tried, and two of three seeds."""

    def __init__(self, curves: Curves, space: Space, seed: int) -> None:
        self.curves, self.rng = curves, np.random.default_rng(seed)
        self.seeds = self.rng.permuted(np.tile(np.arange(SEEDS), (len(curves.points), 1)), axis=1)
        self.untried = [
            curves.points[number] for number in self.rng.permutation(len(curves.points))
        ]
        self._ranges = {}
        for key, parameter in space.parameters.items():
            if parameter.kind != "choice":
                scale = math.log if parameter.kind.startswith("log") else float
                self._ranges[key] = scale, scale(parameter.values[1]) - scale(parameter.values[0])

    def nearest(self, wanted: Params) -> Params:
        """Take the untried recipe that is most like this one."""
        return self.untried.pop(
            int(np.argmin([self._distance(wanted, one) for one in self.untried]))
        )

    def score(self, params: Params, repeat: int, rung: int) -> float:
        recipe = self.curves.index(params)
        return float(self.curves.values["curve"][recipe, self.seeds[recipe, repeat], rung])

    def quality(self, params: Params) -> float:
        """On the seed that the search never sees."""
        recipe = self.curves.index(params)
        return float(self.curves.quality[recipe, self.seeds[recipe, -1]])

    def _distance(self, one: Params, other: Params) -> float:
        """Squared, with each range as 1. Another task or encoder is further than any range."""
        total = 0.0
        for key in one.keys() & other.keys():
            if key in self._ranges:
                scale, width = self._ranges[key]
                total += ((scale(one[key]) - scale(other[key])) / width) ** 2
            elif one[key] != other[key]:
                total += {"task": 100, "encoder": 10}.get(key, 1)
        return total


class NearestSampler(Sampler):
    """Moves each suggestion to the nearest recorded recipe that the search has not yet tried."""

    def __init__(self, space: Space, concurrency: int, pool: Pool):
        super().__init__(space, concurrency)
        self.pool, self.salt = pool, int(pool.rng.integers(2**31))

    def draw(self, history: History, seed: int, race: str | None = None) -> Params:
        return self.pool.nearest(super().draw(history, seed ^ self.salt, race))

    def _race(self, index: int, by_race: dict, seed: int) -> str | None:
        return super()._race(index, by_race, seed ^ self.salt)


class MemoryTrialStore:
    """A trial store without files."""

    def __init__(self, space: Space, concurrency: int) -> None:
        self.trials: dict[int, Trial] = {}
        self.record = SimpleNamespace(
            trials=space.trial_count, rungs=space.rung_steps, concurrency=concurrency
        )

    def add(self, trial: Trial) -> None:
        self.trials[trial.trial] = trial

    def update(self, number: int, **changes: object) -> None:
        self.trials[number] = self.trials[number].model_copy(update=changes)


@dataclass(frozen=True)
class Outcome:
    quality: float
    """The chosen recipe's full-budget score on the seed that the search never saw."""
    compute: float
    """In full trials."""
    duration: float
    """In the time of one full trial."""


def replay(space: Space, curves: Curves, concurrency: int, seed: int) -> Outcome:
    """Run one search. `seed` steers its draws, and hides one of each recipe's seeds."""
    pool, store = Pool(curves, space, seed), MemoryTrialStore(space, concurrency)
    searcher = TrialSearcher(store, space, lambda recipe: None, concurrency)
    searcher.sampler = NearestSampler(space, concurrency, pool)

    def score(trial: Trial, steps: int) -> float:
        return pool.score(trial.params, trial.recipe["seed"], RECORDED_STEPS.index(steps))

    duration = run_trials(searcher, TrialScheduler(store, space), score)
    trials = list(store.trials.values())
    quality = pool.quality(rank_by_estimate(trials, space)[0].params)
    return Outcome(quality, sum(trial.steps for trial in trials) / STEPS, duration)


def run_trials(searcher: TrialSearcher, scheduler: TrialScheduler, score) -> float:
    """Tune's loop: start what the searcher offers, and report each rung. Returns the end time."""
    store, rungs = scheduler.trial_store, scheduler.rungs
    now, arrivals, waiting = 0.0, [], []

    def train(number: int, rung: int) -> None:
        steps = rungs[rung] - (rungs[rung - 1] if rung else 0)
        heapq.heappush(arrivals, (now + steps / rungs[-1], number, rung))

    def report(number: int, rung: int) -> None:
        trial, steps = store.trials[number], rungs[rung]
        metrics = {"score": score(trial, steps), **HEALTHY}
        point = CurvePoint(step=steps, seconds=0, timestamp=0, metrics=metrics)
        result = {"curve": (*trial.curve, point), "placement": (), "rung": rung}
        running = SimpleNamespace(config={"assignment": SimpleNamespace(trial=number)})
        if scheduler.on_trial_result(None, running, result) == scheduler.CONTINUE:
            train(number, rung + 1)
        else:
            searcher.on_trial_complete(str(number))

    while True:
        while (config := searcher.suggest(str(len(store.trials)))) not in (None, Searcher.FINISHED):
            train(config["assignment"].trial, 0)
        # As on a CPU cluster, trials meet each early rung in their order.
        line = [*next_in_line(store.trials.values(), rungs), len(store.trials)]
        ready = [(number, rung) for number, rung in waiting if number <= line[rung]]
        if ready:
            waiting.remove(ready[0])
            report(*ready[0])
        elif arrivals:
            now, number, rung = heapq.heappop(arrivals)
            waiting.append((number, rung))
        else:
            return now
