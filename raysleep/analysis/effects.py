"""Which parameters matter, and how the score follows each, among trials at one budget."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from raysleep.analysis.regression import Fit, added_value, holm
from raysleep.evaluation.metrics.statistics import LEVEL
from raysleep.results.records import Parameter

FEWEST = 10
"""Distinct recipes below which nothing is claimed."""
IMPORTANCE = {
    "parameter": pl.String,
    "trials": pl.Int64,
    "importance": pl.Float64,
    "p": pl.Float64,
    "finding": pl.String,
    "best": pl.String,
}


@dataclass(frozen=True)
class Term:
    """How one parameter enters the additive model: as a low polynomial, or level by level."""

    seen: pl.Series
    parameter: Parameter

    @property
    def is_numeric(self) -> bool:
        return self.seen.dtype.is_numeric()

    @property
    def is_log(self) -> bool:
        values = self.seen.to_numpy()
        if not self.is_numeric or values.min() <= 0:
            return False
        wide = self.parameter.kind == "choice" and values.max() >= 8 * values.min()
        return wide or self.parameter.kind.startswith("log")

    def grid(self) -> np.ndarray:
        """The values at which to show the effect."""
        values = self.seen.to_numpy()
        if not self.is_numeric or self.parameter.kind == "choice":
            return self.seen.unique(maintain_order=True).to_numpy()
        return (np.geomspace if self.is_log else np.linspace)(values.min(), values.max(), 101)

    def columns(self, values: np.ndarray) -> np.ndarray:
        levels = self.seen.unique(maintain_order=True).to_numpy()
        if not self.is_numeric:
            return (values[:, None] == levels[1:]).astype(float)
        x, known = (np.log(v) if self.is_log else v.astype(float) for v in (values, levels))
        degree = min(len(levels) - 1, 3 if len(self.seen) >= 25 else 2)
        return ((x[:, None] - known.mean()) / (np.ptp(known) or 1)) ** np.arange(1, degree + 1)


@dataclass(frozen=True)
class Model:
    """One parameter's term, on the trials to which it applies, with the others held level."""

    term: Term
    others: np.ndarray
    y: np.ndarray
    holds_others: bool
    """False if there are too few trials for that, so that the term stands alone."""

    @classmethod
    def of(cls, table: pl.DataFrame, parameters: Mapping[str, Parameter], key: str) -> "Model":
        rows = table.drop_nulls(key)
        term = Term(rows[key], parameters[key])
        # A sum cannot move while its terms are held, so it stands alone.
        rest = [
            Term(rows[name], parameter).columns(rows[name].to_numpy())
            for name, parameter in parameters.items()
            if name != key
            and "sum" not in (parameter.kind, term.parameter.kind)
            and not rows[name].has_nulls()
        ]
        others = np.hstack([np.ones((len(rows), 1)), *rest])
        holds_others = 2 * others.shape[1] <= len(rows)
        return cls(
            term, others if holds_others else others[:, :1], rows["score"].to_numpy(), holds_others
        )

    @property
    def own(self) -> np.ndarray:
        return self.term.columns(self.term.seen.to_numpy())

    def effect(self) -> pl.DataFrame:
        grid = self.term.grid()
        held = np.tile(self.others.mean(axis=0), (len(grid), 1))
        fit = Fit.of(np.hstack([self.others, self.own]), self.y)
        score, low, high = fit.estimate(np.hstack([held, self.term.columns(grid)]))
        low, high = np.clip([low, high], 0, 1)  # The polynomial does not know a score's range.
        columns = {"value": grid.tolist(), "score": score, "low": low, "high": high}
        return pl.DataFrame(columns).fill_nan(None)


def importance(table: pl.DataFrame, parameters: Mapping[str, Parameter]) -> pl.DataFrame:
    """A row per parameter. `best` is given only where the `finding` is that it matters.

    A parameter is judged only with the others held level, or it would take credit for theirs.
    """
    counts = {key: table[key].count() for key in parameters}
    models = {key: Model.of(table, parameters, key) for key in parameters if counts[key] >= FEWEST}
    found = {k: added_value(m.others, m.own, m.y) for k, m in models.items() if m.holds_others}
    tested = {key: result for key, result in found.items() if result}
    adjusted = dict(zip(tested, holm([p for _, p in tested.values()]), strict=True))
    shares = _shares(table, {key: (models[key], share) for key, (share, _) in tested.items()})
    rows: list[tuple[object, ...]] = []
    for key, count in counts.items():
        if key not in tested:
            rows.append((key, count, None, None, "too few trials", None))
        elif adjusted[key] >= LEVEL:
            rows.append((key, count, shares.get(key), adjusted[key], "no clear effect", None))
        else:
            best = models[key].effect().sort("score")["value"][-1]
            text = _as_text(best, whole=table[key].dtype.is_integer())
            rows.append((key, count, shares.get(key), adjusted[key], "matters", text))
    result = pl.DataFrame(rows, IMPORTANCE, orient="row")
    return result.sort("importance", descending=True, nulls_last=True)


def _shares(table: pl.DataFrame, found: Mapping[str, tuple[Model, float]]) -> dict[str, float]:
    """Shares of the variance of all trials, which add up to at most 1.

    `found` has each one's share among the trials to which it applies. A sum gets none, since its
    share is already that of its terms.
    """
    whole = len(table) * float(table["score"].to_numpy().var()) if found else 0.0
    shares = {
        key: share * len(model.y) * float(model.y.var()) / (whole or 1)
        for key, (model, share) in found.items()
        if model.term.parameter.kind != "sum"
    }
    total = max(1.0, sum(shares.values()))  # Correlated parameters can mask each other.
    return {key: share / total for key, share in shares.items()}


def _as_text(value: object, whole: bool) -> str:
    if not isinstance(value, float):
        return str(value)
    return str(round(float(f"{value:.3g}"))) if whole else f"{value:.3g}"
