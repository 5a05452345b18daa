"""Judging what a search chose against its control, without letting a subject do both.

For each fold of the subjects, the best recipe on the other folds is judged on that fold, with
encoders from fresh seeds. `benchmarks/verdict.py` measures the error rate and the power.
"""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
from scipy import stats

from raysleep.agreement import macro_f1
from raysleep.data.splits import deal, shuffled
from raysleep.evaluation.metrics.statistics import (
    FEWEST_SUBJECTS,
    Comparison,
    CrossedError,
    compare,
)
from raysleep.results.records import Verdict

FOLDS = 5
MOST_LEADERS = 24
"""The folds choose among so many recipes at most."""
VERDICT_LEVEL = 0.03
"""Two-sided. It is strict, since the sampler and early stopping have seen every fold, and since a
user may add seeds and look again."""
SEED_STEPS = (3, 8, 16)
"""The numbers of fresh seeds to suggest, one after the other, while the question is open."""
SUBJECT_SPREAD, SEED_SPREAD, RESIDUAL_SPREAD = 0.018, 0.015, 0.03
"""Typical standard deviations of one recipe's macro-F1, apart from what all recipes share."""
Confusions = Mapping[str, np.ndarray]
"""By subject."""


def choose_by_fold(trials: Mapping[int, Confusions]) -> dict[str, int]:
    """For each subject, the trial that scores best on the subjects of the other folds."""
    if not trials:
        return {}
    subjects = shuffled(next(iter(trials.values())), 0)
    chosen: dict[str, int] = {}
    for fold in deal(subjects, FOLDS):
        others = [subject for subject in subjects if subject not in fold]
        totals = np.array([[own[name] for name in others] for own in trials.values()]).sum(axis=1)
        chosen |= dict.fromkeys(fold, list(trials)[macro_f1(totals).argmax()])
    return chosen


def cross_fit(
    chosen: Mapping[str, int],
    retrained: Mapping[int, Sequence[Confusions]],
    control: Sequence[Confusions],
) -> Comparison:
    """Compare each subject's chosen trial with the control.

    Args:
        chosen: From `choose_by_fold`.
        retrained: By trial, the confusions of its recipe on each fresh seed.
        control: The control's, on the same seeds.
    """
    subjects = sorted(chosen)
    ours = np.array([[seed[name] for seed in retrained[chosen[name]]] for name in subjects])
    theirs = np.array([[seed[name] for seed in control] for name in subjects])
    return compare(ours, theirs, VERDICT_LEVEL)


def decide(comparison: Comparison | None, control_leads: bool) -> Verdict:
    """The verdict, from a cross-fitted comparison if there is one."""
    if comparison is None:
        return Verdict(decision="unclear", difference=None, interval=None)
    decision: Literal["better", "equivalent", "unclear"] = "unclear"
    if comparison.verdict == "better" and not control_leads:
        decision = "better"
    elif comparison.verdict == "equivalent" or (comparison.verdict == "worse" and control_leads):
        decision = "equivalent"  # Nothing that the search found is worth leaving the control for.
    return Verdict(
        decision=decision, difference=comparison.difference, interval=comparison.interval
    )


def detectable_gain(subjects: int, seeds: int) -> float | None:
    """The gain that is found four times in five, at typical spreads. None if none can be."""
    if subjects < FEWEST_SUBJECTS or seeds < 2:
        return None
    residual = RESIDUAL_SPREAD**2 / (subjects * seeds)
    variances = (
        2 * (SUBJECT_SPREAD**2 / subjects + residual),
        2 * (SEED_SPREAD**2 / seeds + residual),
    )
    spread = CrossedError(*variances, subjects, seeds)
    return spread.reach(VERDICT_LEVEL / 2) + float(stats.norm.isf(0.2) * np.sqrt(sum(variances)))


def describe_power(subjects: int, seeds: int) -> str:
    """For a plan: how small a gain over the control the search could detect."""
    most = detectable_gain(subjects, max(seeds, SEED_STEPS[-1]))
    if most is None:
        return (
            f"no gain: that takes {FEWEST_SUBJECTS} scored subjects beside the test subjects, and "
            f"there are {subjects}. The search can still rank recipes."
        )
    gain, later = detectable_gain(subjects, seeds), f"{most:.2f} on {SEED_STEPS[-1]} fresh seeds"
    if gain is None:
        return f"no gain on one fresh seed. Its {subjects} subjects could show {later}."
    text = f"a gain of about {gain:.2f} in macro-F1 over the control, on {subjects} subjects"
    return f"{text}." if seeds >= SEED_STEPS[-1] else f"{text}, or {later}."
