"""Uncertainty over subjects: epochs of one subject are not independent, and subjects are."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import optimize, special, stats

from raysleep.agreement import macro_f1
from raysleep.settings import Settings
from raysleep.wording import counted

LEVEL = 0.05
MARGIN = 0.02
"""Macro-F1 within which two results count as equivalent."""
FEWEST_SUBJECTS = 6
"""With fewer, not even a win on every subject is beyond chance: 2 / 2⁵ is over 5%."""
RESAMPLES, ERROR_RESAMPLES = 2000, 500
"""For an interval, and for a standard error, which does not depend on the tails."""

Interval = tuple[float, float]


class Comparison(Settings):
    """One result minus another, in macro-F1, on the same subjects."""

    difference: float
    interval: Interval | None
    people: int
    seeds: int
    p_permutation: float
    p_wilcoxon: float
    p_seeds: float | None
    p_equivalence: float
    verdict: Literal["better", "worse", "equivalent", "no clear difference"]
    confidence: float = 1 - LEVEL

    def __str__(self) -> str:
        interval = ""
        if self.interval and self.people >= FEWEST_SUBJECTS:
            low, high = self.interval
            interval = f", {self.confidence:.0%} interval {low:+.3f} to {high:+.3f}"
        return f"{self.verdict} ({self.difference:+.3f}{interval}{self._doubt()})"

    def _doubt(self) -> str:
        """Why an interval that excludes zero was not enough."""
        if self.people < FEWEST_SUBJECTS:
            return f", on only {counted(self.people, 'subject')}"
        if self.verdict != "no clear difference" or not _excludes_zero(self.interval):
            return ""
        if self.p_permutation >= LEVEL:
            return f", but p = {self.p_permutation:.2f} over {self.people} subjects"
        return f", but p = {self.p_seeds:.2f} over {self.seeds} seeds"


def about_recipes(comparison: Comparison) -> Comparison:
    """Two encoders may score alike by luck, so one seed each never makes recipes equivalent."""
    if comparison.seeds == 1 and comparison.verdict == "equivalent":
        return comparison.model_copy(update={"verdict": "no clear difference"})
    return comparison


def _excludes_zero(interval: Interval | None) -> bool:
    return interval is not None and interval[0] * interval[1] > 0


def bootstrap(subjects: int, statistic: Callable[[np.ndarray], np.ndarray]) -> Interval | None:
    """A 95% interval. `statistic` gets `(resamples, subjects)` counts of how often each is drawn.

    Plain percentiles are too narrow for few subjects, so they are widened as Hesterberg proposes.
    """
    if subjects < FEWEST_SUBJECTS:
        return None
    tail = stats.norm.cdf(np.sqrt(subjects / (subjects - 1)) * stats.t.ppf(LEVEL / 2, subjects - 1))
    low, high = np.quantile(statistic(_resample(subjects)), [tail, 1 - tail])
    return float(low), float(high)


def _resample(subjects: int, times: int = RESAMPLES) -> np.ndarray:
    return np.random.default_rng(0).multinomial(subjects, [1 / subjects] * subjects, times)


def interval_of(
    measure: Callable[[np.ndarray], np.ndarray], matrices: np.ndarray
) -> Interval | None:
    """For a measure of `(subjects, 5, 5)` confusions; or its mean, with an axis of seeds second."""

    def statistic(counts: np.ndarray) -> np.ndarray:
        return measure(pooled(counts, matrices)).reshape(len(counts), -1).mean(axis=1)

    return bootstrap(len(matrices), statistic)


def paired_difference(ours: np.ndarray, theirs: np.ndarray) -> tuple[float, float]:
    """Of two `(subjects, 5, 5)` confusions: the difference in macro-F1, and its standard error."""
    counts = _resample(len(ours), ERROR_RESAMPLES)
    resampled = macro_f1(pooled(counts, ours)) - macro_f1(pooled(counts, theirs))
    difference = macro_f1(ours.sum(axis=0)) - macro_f1(theirs.sum(axis=0))
    return float(difference), float(resampled.std())


def pooled(weights: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """`(resamples, subjects)` and `(subjects, ...)` to `(resamples, ...)`."""
    return np.tensordot(weights.astype(float), matrices, axes=1)


def compare(ours: np.ndarray, theirs: np.ndarray, level: float = LEVEL) -> Comparison:
    """From each side's `(subjects, seeds, 5, 5)` confusion matrices.

    A difference must survive swapping the sides subject by subject, which is exact for any number
    of subjects, and its interval must exclude zero. With one seed, the verdict is about two
    encoders, not their recipes. With several, the interval has the two-sided `level`, and allows
    for the seeds too, since a lucky one helps every subject at once.
    """
    subjects, seeds = len(ours), min(ours.shape[1], theirs.shape[1])
    ours, theirs = ours[:, :seeds], theirs[:, :seeds]

    def gap(one: np.ndarray, other: np.ndarray) -> np.ndarray:
        return (macro_f1(one) - macro_f1(other)).mean(axis=-1)

    difference = float(gap(ours.sum(axis=0), theirs.sum(axis=0)))
    moved = pooled(_swaps(subjects), theirs - ours)
    swapped = gap(ours.sum(axis=0) + moved, theirs.sum(axis=0) - moved)
    p_permutation = float(np.mean(np.abs(swapped) >= abs(difference) - 1e-12))
    by_subject = gap(ours, theirs)

    interval, p_seeds, p_equivalence = None, None, 1.0
    if subjects >= FEWEST_SUBJECTS and seeds == 1:
        interval = bootstrap(
            subjects, lambda counts: gap(pooled(counts, ours), pooled(counts, theirs))
        )
        p_equivalence = tost(by_subject)
    elif subjects >= FEWEST_SUBJECTS:
        jackknife = gap(ours.sum(axis=0) - ours, theirs.sum(axis=0) - theirs)
        by_seed = macro_f1(ours.sum(axis=0)) - macro_f1(theirs.sum(axis=0))
        spread = CrossedError(
            (subjects - 1) * jackknife.var(), by_seed.var(ddof=1) / seeds, subjects, seeds
        )
        reach = spread.reach(level / 2)
        interval = (max(-1.0, difference - reach), min(1.0, difference + reach))
        p_seeds = 2 * spread.tail(abs(difference))
        p_equivalence = spread.tail(MARGIN - abs(difference))

    verdict: Literal["better", "worse", "equivalent", "no clear difference"]
    if _excludes_zero(interval) and p_permutation < LEVEL:
        verdict = "better" if difference > 0 else "worse"
    else:
        alike = p_equivalence < level and abs(difference) < MARGIN
        verdict = "equivalent" if alike else "no clear difference"
    return Comparison(
        difference=difference,
        interval=interval,
        people=subjects,
        seeds=seeds,
        p_permutation=p_permutation,
        p_wilcoxon=float(stats.wilcoxon(by_subject).pvalue) if by_subject.any() else 1.0,
        p_seeds=p_seeds,
        p_equivalence=p_equivalence,
        verdict=verdict,
        confidence=1 - (level if seeds > 1 else LEVEL),
    )


@dataclass(frozen=True)
class CrossedError:
    """The uncertainty of a mean over subjects and seeds, from its variance over each alone.

    Each part has its own t. That keeps the level however few the seeds are, which Welch's pooled
    degrees of freedom do not: Banerjee (1960), Approximate confidence interval for linear
    functions of means of k populations when the population variances are not equal, Sankhyā 22.
    Both parts hold the residual, which errs on the safe side.
    """

    over_subjects: float
    over_seeds: float
    subjects: int
    seeds: int

    def reach(self, tail: float) -> float:
        """How far the mean errs upwards with at most this chance."""
        quantiles = special.stdtrit([self.subjects - 1, self.seeds - 1], tail)
        return float(np.sqrt(np.square(quantiles) @ [self.over_subjects, self.over_seeds]))

    def tail(self, distance: float) -> float:
        """The inverse of `reach`: a one-sided p-value."""
        if distance <= 1e-12:
            return 0.5
        if self.reach(1e-12) <= distance:
            return 1e-12
        return float(optimize.brentq(lambda tail: self.reach(tail) - distance, 1e-12, 0.5))


def tost(differences: np.ndarray) -> float:
    """Two one-sided t-tests that the mean lies within ±MARGIN."""
    error = max(stats.sem(differences), 1e-12)
    return float(stats.t.sf((MARGIN - abs(differences.mean())) / error, len(differences) - 1))


def _swaps(subjects: int) -> np.ndarray:
    """Every way of swapping subjects; or a sample of them, with the one that swaps nobody."""
    if 2**subjects <= RESAMPLES:
        return np.array(list(itertools.product([0, 1], repeat=subjects)))
    drawn = np.random.default_rng(0).integers(2, size=(RESAMPLES, subjects))
    drawn[0] = 0
    return drawn
