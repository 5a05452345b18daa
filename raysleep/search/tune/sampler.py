"""The next point to try: starting points, then random draws, then HyperOpt's TPE.

A suggestion is a pure function of the trial's number and of earlier results. So a resumed search
needs no saved searcher, and a repeated one suggests the same points.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from raysleep.results.records import Trial, Value
from raysleep.search.space.dimensions import Dimensions, OptionGroup, Params
from raysleep.search.space.spaces import Space
from raysleep.search.tune.tpe import FEWEST, History, ParzenEstimator
from raysleep.training.assembly import derive_seed

MAX_RANDOM = 20
HYPEROPT_GAMMA = 0.25
"""HyperOpt's default. It takes only two of 60 trials for good, and those may have been lucky."""
NOISY_GAMMA = 0.75
RECENT, BEST = 100, 25
"""A noise-aware search learns from this many recent trials, and from the best of the older."""

Visible = list[tuple[Trial, list[float]]]
"""Trials with their scores at the first rungs. One that failed has none."""


class Sampler:
    """Chooses the points of a space's new recipes.

    Args:
        space: What is searched, and how.
        concurrency: The most trials that have run at once. It decides which results a suggestion
            can count on.
    """

    def __init__(self, space: Space, concurrency: int) -> None:
        self.space, self.concurrency = space, concurrency
        self.rungs = space.rung_steps
        gamma = NOISY_GAMMA if space.noise_aware else HYPEROPT_GAMMA
        races: Sequence[str | None] = space.races or (None,)
        self._estimators = {race: ParzenEstimator(_within(space, race), gamma) for race in races}
        self._guided_from = max(len(space.planned), min(MAX_RANDOM, space.trial_count // 3), FEWEST)
        self._final_scores: dict[int, dict[int, float]] = {}

    @property
    def lags(self) -> list[int]:
        """For each rung, trial n builds on the scores of the trials up to n - lag.

        A lag is how many trials can start while one is on its way to the rung, so that waiting is
        rare. On a large cluster that would be all of them, and none would be guided. So a
        noise-aware search waits instead: half of its trials see scores at the full budget.
        """
        lags = [1 + (self.concurrency - 1) * (steps // self.rungs[0]) for steps in self.rungs]
        if not self.space.noise_aware:
            return lags
        new = self.space.trial_count - self.space.repeat_count
        return [min(lag, max(2, new // (1 + len(lags) - rung))) for rung, lag in enumerate(lags)]

    def point(self, number: int, trials: Mapping[int, Trial]) -> Params | None:
        """Trial `number`'s point, or None while a result that it builds on is still to come."""
        space = self.space
        index = number // space.seeds
        if index < len(space.planned):
            return space.planned[index]
        first = index * space.seeds  # A point's seeds build on the same results, so they agree.
        seed = derive_seed(space.control.seed, "suggestion", index) % 2**31
        visible: Visible | None = []
        if space.strategy == "hyperopt" and first >= self._guided_from:
            visible = self._visible(first, trials)
        if visible is None:
            return None
        by_race: dict[Value, Visible] = defaultdict(list)
        for trial, scores in visible:
            by_race[space.race_of(trial.params)].append((trial, scores))
        # Ranks within each race tell about the settings that the races share, whichever is best.
        history = [entry for own in by_race.values() for entry in rank_losses(own, space.reduction)]
        history.sort(key=lambda entry: entry[0].trial)
        if space.noise_aware:  # TPE's time grows with its history.
            older = sorted(history[:-RECENT], key=lambda entry: entry[1])
            history = [*older[:BEST], *history[-RECENT:]]
        return self.draw(history, seed, self._race(index, by_race, seed))

    def draw(self, history: History, seed: int, race: str | None = None) -> Params:
        """A point of this race that `history` favours, or a random one if it is empty."""
        point = self._estimators[race].draw(history, seed)
        return point if race is None else {str(self.space.race_within): race, **point}

    def _race(self, index: int, by_race: Mapping[Value, Visible], seed: int) -> str | None:
        """Each in turn, until all have scores. Then each gets half the share of the one above."""
        races = self.space.races
        if not races:
            return None
        if not all(by_race.get(race) for race in races):
            return races[-1 - (index - len(self.space.planned)) % len(races)]
        ranked = sorted(races, key=lambda race: -_promise(by_race[race], by_race.values()))
        shares = 0.5 ** np.arange(len(races))
        return str(np.random.default_rng(seed).choice(ranked, p=shares / shares.sum()))

    def _visible(self, number: int, trials: Mapping[int, Trial]) -> Visible | None:
        """Earlier trials with their scores, up to the rung that each has surely had time for."""
        visible, lags = [], list(zip(self.rungs, self.lags, strict=True))
        for earlier in reversed(range(number)):  # If any is still awaited, it is a late one.
            trial = trials[earlier]
            due = [steps for steps, lag in lags if earlier + lag <= number]
            if not due or trial.repeat_of is not None:
                continue
            reached = self._scores(trial)
            scores = [reached[steps] for steps in due if steps in reached]
            if len(scores) < len(due) and trial.status == "running":
                return None
            failed = len(scores) < len(due) and trial.status == "failed"
            visible.append((trial, [] if failed else scores))
        return visible[::-1]

    def _scores(self, trial: Trial) -> dict[int, float]:
        if trial.status == "running":
            return trial.rung_scores
        if trial.trial not in self._final_scores:
            self._final_scores[trial.trial] = trial.rung_scores
        return self._final_scores[trial.trial]


def _within(space: Space, race: str | None) -> Dimensions:
    """The dimensions that apply in one race."""
    dimensions = dict(space.dimensions)
    group = dimensions.pop(str(space.race_within), None)
    if race is None or not isinstance(group, OptionGroup):
        return dimensions
    return {**group.options[race].search, **dimensions}


def _promise(own: Visible, races: Iterable[Visible]) -> float:
    """A race's best score at the last rung that every race with a score has reached."""
    depths = [max(len(scores) for _, scores in race) for race in races]
    rung = min((depth for depth in depths if depth), default=1) - 1
    return max((scores[rung] for _, scores in own if len(scores) > rung), default=0.0)


def rank_losses(
    visible: Sequence[tuple[Trial, list[float]]], reduction: int
) -> list[tuple[Trial, float]]:
    """Each trial's estimated place among all, from 0 (best) to 1, without mixing budgets.

    Those at rung k are about the best `reduction**-k` of all, so a trial's place among them,
    scaled by that share, estimates its place overall.
    """
    depth = max((len(scores) for _, scores in visible), default=0)
    peers = [sorted(s[k] for _, s in visible if len(s) > k) for k in range(depth)]

    def place(scores: list[float]) -> float:
        if not scores:
            return 1.0
        rung, score = len(scores) - 1, scores[-1]
        count, below = len(peers[rung]), bisect_left(peers[rung], score)
        at_most = bisect_right(peers[rung], score)
        share = (count - at_most) / count + (at_most - below) / count / 2
        return float(share / reduction**rung)

    return [(trial, place(scores)) for trial, scores in visible]
