"""Whether a split has enough subjects to call any difference clear."""

import math

from raysleep.data.splits import Split
from raysleep.plurals import counted

FEWEST_SUBJECTS = 6
"""With fewer, not even a win on every subject is beyond chance: 2 / 2⁵ is over 5%."""
FEWEST_IN_ALL = 18
"""Enough for that many validation subjects, test subjects and training subjects."""


def is_too_small(split: Split) -> bool:
    return min(len(split.validation), len(split.test)) < FEWEST_SUBJECTS


def larger_shares(split: Split, unscored: int = 0) -> list[str] | None:
    """The `--set`s that hold out enough subjects, or None if the cohort has too few for that.

    Args:
        split: The present split.
        unscored: How many of its training subjects have no labels, and so cannot be held out.
    """
    scored = sum(len(subjects) for _, subjects in split) - unscored
    if scored < FEWEST_IN_ALL:
        return None
    share = math.ceil(100 * FEWEST_SUBJECTS / scored) / 100
    return [f"split.validation={share:g}", f"split.test={share:g}"]


def cohort_notes(split: Split, unscored: int) -> list[str]:
    """A warning for a search that cannot reach a clear verdict, to show before it starts."""
    if not is_too_small(split):
        return []
    fix = f"That takes at least {FEWEST_IN_ALL} scored subjects."
    if assignments := larger_shares(split, unscored):
        fix = f"To hold out enough, add --set {' --set '.join(assignments)}."
    validation = counted(len(split.validation), "validation subject")
    return [
        f"This cohort is too small to decide. With {validation} and "
        f"{counted(len(split.test), 'test subject')}, the search can rank recipes, but a "
        f"difference is called clear only on {FEWEST_SUBJECTS} or more. {fix}"
    ]
