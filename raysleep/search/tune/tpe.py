"""HyperOpt's Tree-structured Parzen Estimator (TPE), as a function of a history and a seed."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from hyperopt import JOB_STATE_DONE, STATUS_OK, Domain, Trials, hp, rand, tpe
from hyperopt.pyll import scope

from raysleep.results.records import Trial
from raysleep.search.space.dimensions import Dimension, Dimensions, Params, Range
from raysleep.search.space.spaces import flat

History = Sequence[tuple[Trial, float]]
"""Trials with their losses. Lower is better."""
FEWEST = 3
"""With fewer trials to learn from, a draw is random."""


class ParzenEstimator:
    """Draws points that resemble the good trials of a history more than they resemble the rest.

    Args:
        dimensions: What is searched.
        gamma: Of n trials, the best `gamma * sqrt(n)` count as good.
    """

    def __init__(self, dimensions: Dimensions, gamma: float) -> None:
        self.dimensions, self.gamma = dimensions, gamma
        self._domain = Domain(lambda _: 0, _expression(dimensions, ()))

    def draw(self, history: History, seed: int) -> Params:
        """The next point. The same history and seed always give the same one."""
        known = Trials()
        for trial, loss in history:
            labels = _labels(self.dimensions, trial.params, ())
            if labels is not None:
                known.insert_trial_docs([self._document(known, trial.trial, labels, loss)])
        known.refresh()
        new = [len(history)]
        if len(known) < FEWEST:
            (document,) = rand.suggest(new, self._domain, known, seed)
        else:
            (document,) = tpe.suggest(
                new, self._domain, known, seed, n_startup_jobs=0, gamma=self.gamma, verbose=False
            )
        drawn = {label: values[0] for label, values in document["misc"]["vals"].items() if values}
        return _point(self.dimensions, drawn, ())

    def _document(self, known: Trials, number: int, labels: dict[str, float], loss: float) -> Any:
        every = self._domain.params
        misc = {
            "tid": number,
            "cmd": self._domain.cmd,
            "workdir": None,
            "idxs": {label: [number] if label in labels else [] for label in every},
            "vals": {label: [labels[label]] if label in labels else [] for label in every},
        }
        result = {"loss": loss, "status": STATUS_OK}
        (document,) = known.new_trial_docs([number], [None], [result], [misc])
        return {**document, "state": JOB_STATE_DONE}


# HyperOpt names each variable once, so a key's label includes the options that lead to it.
Path = tuple[str, ...]


def _label(path: Path, key: str) -> str:
    return repr((*path, key))


def _expression(dimensions: Dimensions, path: Path) -> dict[str, Any]:
    return {key: _variable(key, dimension, path) for key, dimension in dimensions.items()}


def _variable(key: str, dimension: Dimension, path: Path) -> Any:
    label = _label(path, key)
    if not isinstance(dimension, Range):
        branches = [_expression(dimension.inside(v), (*path, key, v)) for v in dimension.values]
        return hp.choice(label, branches)
    margin = 0.499 if dimension.is_integer else 0  # Gives both ends a whole number's chance.
    low, high = dimension.low - margin, dimension.high + margin
    if dimension.kind.startswith("log"):
        return scope.float(hp.loguniform(label, math.log(low), math.log(high)))
    return scope.float(hp.uniform(label, low, high))


def _point(dimensions: Dimensions, drawn: Mapping[str, Any], path: Path) -> Params:
    point: Params = {}
    for key, dimension in dimensions.items():
        value = drawn[_label(path, key)]
        if isinstance(dimension, Range):
            # Four figures are finer than any score can tell, and can be typed.
            rounded = round(float(value)) if dimension.is_integer else float(f"{value:.4g}")
            point[key] = min(max(rounded, dimension.low), dimension.high)
        else:
            point[key] = choice = dimension.values[value]
            point |= _point(dimension.inside(choice), drawn, (*path, key, choice))
    return point


def _labels(
    dimensions: Dimensions, params: Mapping[str, Any], path: Path
) -> dict[str, float] | None:
    """A trial's parameters as HyperOpt's variables; None for a start that lies outside them."""
    labels: dict[str, float] = {}
    for key, dimension in dimensions.items():
        if key not in params:  # The trial is of another race, which has no such setting.
            continue
        value = params[key]
        if isinstance(dimension, Range):
            if not (isinstance(value, int | float) and dimension.low <= value <= dimension.high):
                return None
            labels[_label(path, key)] = value
            continue
        listed = list(map(flat, dimension.values))
        if value not in listed:
            return None
        inner = _labels(dimension.inside(value), params, (*path, key, str(value)))
        if inner is None:
            return None
        labels |= {_label(path, key): listed.index(value), **inner}
    return labels
