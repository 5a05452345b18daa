"""Which augmentations help, alone and in pairs, among trials at one budget."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import polars as pl

from raysleep.analysis.regression import Fit
from raysleep.results.records import Trial

INTERVAL = {"low": pl.Float64, "high": pl.Float64}
TRIALS_PER_WEIGHT = 3
"""With fewer, a fit follows the noise."""


class Chances:
    """Each trial's probability of each augmentation, 0 where it has none, beside its score."""

    def __init__(self, trials: Sequence[Trial], steps: int) -> None:
        reached = [trial for trial in trials if steps in trial.rung_scores]
        chains = [trial.recipe.get("augmentations", {}) for trial in reached]
        self.names = list(dict.fromkeys(name for chain in chains for name in chain))
        chances = [[chain.get(name, {}).get("p", 0) for name in self.names] for chain in chains]
        self.p = np.array(chances, float).reshape(len(reached), len(self.names))
        self.y = np.array([trial.rung_scores[steps] for trial in reached])

    def only(self, *columns: int) -> float | None:
        """The mean score of the trials with just these."""
        rows = ((self.p > 0) == np.isin(np.arange(len(self.names)), columns)).all(axis=1)
        return float(self.y[rows].mean()) if rows.any() else None

    def weight(self, others: np.ndarray, own: np.ndarray) -> list[float | None]:
        """The weight of `own` with its interval; None where the trials cannot single it out."""
        base = np.column_stack([np.ones(len(own)), others])
        fit = Fit.of(np.column_stack([base, own]), self.y)
        if fit.rank == Fit.of(base, self.y).rank or len(own) < TRIALS_PER_WEIGHT * fit.rank:
            return [None] * 3
        weight, low, high = (float(v[0]) for v in fit.estimate(np.eye(len(fit.weights))[-1:]))
        if not -1 <= low <= high <= 1:  # That is wider than any two scores can differ.
            return [None] * 3
        return [weight, low, high]

    def ranking(self) -> pl.DataFrame:
        rows = []
        for column, name in enumerate(self.names):
            own = self.p[:, column]
            effect = self.weight(np.delete(self.p, column, axis=1), own)
            rows.append((name, int((own > 0).sum()), self.only(column), *effect))
        schema = {
            "augmentation": pl.String,
            "trials": pl.Int64,
            "alone": pl.Float64,
            "effect": pl.Float64,
        }
        table = pl.DataFrame(rows, {**schema, **INTERVAL}, orient="row").fill_nan(None)
        return table.sort("effect", "alone", descending=True, nulls_last=True)

    def synergy(self) -> pl.DataFrame:
        rows = []
        for one, other in combinations(range(len(self.names)), 2):
            both = self.p[:, one] * self.p[:, other]
            if both.any():
                pair, singles = self.only(one, other), [self.only(one), self.only(other)]
                known = [score for score in singles if score is not None]
                gain = pair - max(known) if pair is not None and len(known) == 2 else None
                rows.append(
                    (self.names[one], self.names[other], pair, gain, *self.weight(self.p, both))
                )
        names = {"first": pl.String, "second": pl.String}
        scores = dict.fromkeys(["together", "over_best_alone", "synergy"], pl.Float64)
        table = pl.DataFrame(rows, {**names, **scores, **INTERVAL}, orient="row").fill_nan(None)
        return table.sort("synergy", "together", descending=True, nulls_last=True)
