"""Least squares with the uncertainty that the analyses report."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

SPARE = 3
"""The fewest degrees of freedom from which noise is estimated."""


@dataclass(frozen=True)
class Fit:
    weights: np.ndarray
    covariance: np.ndarray
    residual: float
    rank: int
    spare: int

    @classmethod
    def of(cls, design: np.ndarray, y: np.ndarray) -> "Fit":
        inverse = np.linalg.pinv(design, rcond=1e-9)
        weights, rank = inverse @ y, round(np.trace(inverse @ design))
        residual, spare = float(np.sum((y - design @ weights) ** 2)), len(y) - rank
        return cls(weights, inverse @ inverse.T * residual / max(spare, 1), residual, rank, spare)

    def estimate(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """`rows @ weights` with its 95% interval, which is NaN without enough spare trials."""
        value = rows @ self.weights
        error = np.sqrt(np.einsum("ij,jk,ik->i", rows, self.covariance, rows).clip(0))
        reach = error * (stats.t.ppf(0.975, self.spare) if self.spare >= SPARE else np.nan)
        return value, value - reach, value + reach


def added_value(others: np.ndarray, own: np.ndarray, y: np.ndarray) -> tuple[float, float] | None:
    """The share of variance that `own` explains beyond `others` and chance, and its p-value.

    The test is on ranks, so that one collapsed trial cannot make a finding.
    """
    both = np.hstack([others, own])
    without, full = Fit.of(others, y), Fit.of(both, y)
    terms = full.rank - without.rank
    if terms == 0 or full.spare < SPARE:
        return None
    if np.ptp(y) == 0:
        return 0.0, 1.0
    gain = without.residual - full.residual - terms * full.residual / full.spare
    ranks = stats.rankdata(y)
    before, after = Fit.of(others, ranks).residual, Fit.of(both, ranks).residual
    ratio = max(before - after, 0) / terms / max(after / full.spare, 1e-9)
    return max(0.0, gain / (len(y) * y.var())), float(stats.f.sf(ratio, terms, full.spare))


def holm(p_values: list[float]) -> list[float]:
    """Adjusted so that any false finding among them all has the stated chance."""
    order = np.argsort(p_values)
    adjusted = np.maximum.accumulate(np.sort(p_values) * np.arange(len(p_values), 0, -1))
    return list(np.minimum(adjusted, 1)[np.argsort(order)].tolist())
