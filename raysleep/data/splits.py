"""Training, validation and test subjects, and the folds of a cross-validation."""

import hashlib
import itertools
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Annotated

from pydantic import Field

from raysleep.data.store import Store
from raysleep.errors import UserError
from raysleep.settings import Settings
from raysleep.stages import STAGES
from raysleep.wording import counted

Share = Annotated[float, Field(gt=0, lt=0.5)]


class SplitSettings(Settings):
    """The split has its own seed, so it stays put when the training seed changes."""

    seed: int = 0
    validation: Share = 0.2
    test: Share = 0.2
    cover_stages: bool = True
    """Swap subjects, if that is needed and possible, so that training has every stage."""


class Split(Settings):
    train: tuple[str, ...]
    validation: tuple[str, ...]
    test: tuple[str, ...]

    @classmethod
    def holding_out(cls, store: Store, validation: Iterable[str], test: Iterable[str]) -> "Split":
        """The split that trains on all of the store's other subjects."""
        validation, test = tuple(sorted(validation)), tuple(sorted(test))
        train = tuple(sorted(set(store.subjects) - {*validation, *test}))
        return cls(train=train, validation=validation, test=test)

    @property
    def unsealed(self) -> tuple[str, ...]:
        """Those who may shape a model: all but the test subjects."""
        return (*self.train, *self.validation)


def shuffled(subjects: Iterable[str], seed: int) -> list[str]:
    """Subjects in an order that depends on their names and the seed alone."""
    return sorted(subjects, key=lambda name: hashlib.sha256(f"{seed}:{name}".encode()).digest())


def split_subjects(store: Store, settings: SplitSettings | None = None, turn: int = 0) -> Split:
    """Split by subject. Subjects without any scored epoch can only be trained on.

    Each `turn` tests the next subjects in the same order.
    """
    settings = settings or SplitSettings()
    scored = shuffled(store.scored_subjects(), settings.seed)
    tested = max(1, round(settings.test * len(scored)))
    held_out = tested + max(1, round(settings.validation * len(scored)))
    if len(scored) <= held_out:
        raise UserError(
            f"Too few subjects: {store.location} has {len(scored)} with scored epochs, and a split "
            f"into training, validation and test subjects needs {held_out + 1}. Ingest more."
        )
    first = turn * tested % len(scored)
    scored = scored[first:] + scored[:first]
    if settings.cover_stages:
        scored = _with_stages_in_training(store, scored, tested, held_out)
    return Split.holding_out(store, scored[tested:held_out], scored[:tested])


def deal(subjects: Sequence[str], folds: int) -> list[list[str]]:
    """Deal subjects, in their order, to at most so many folds.

    Example:
        >>> deal(["a", "b", "c"], 2)
        [['a', 'c'], ['b']]
    """
    return [list(subjects[fold::folds]) for fold in range(min(folds, len(subjects)))]


def cross_validation(store: Store, folds: int, seed: int | None) -> list[Split]:
    """Each subject is tested once. A tenth of the others chooses when a head stops training."""
    subjects = shuffled(store.scored_subjects(), seed or 0)
    if folds > len(subjects) or len(subjects) - math.ceil(len(subjects) / folds) < 2:
        raise UserError(
            f"There are {folds} folds, "
            f"and {store.location} has {counted(len(subjects), 'subject')} with scored epochs. "
            "Each fold needs one to test, one to validate and one to train on."
        )
    splits = []
    for fold, test in enumerate(deal(subjects, folds)):
        others = [subject for subject in subjects[fold:] + subjects[:fold] if subject not in test]
        splits.append(Split.holding_out(store, others[: max(1, round(0.1 * len(others)))], test))
    return splits


def _with_stages_in_training(
    store: Store, order: list[str], tested: int, held_out: int
) -> list[str]:
    """`order` after the swaps that give `order[held_out:]`, the training subjects, every stage.

    As few test subjects move as possible, and then as few validation subjects. Only the manifest's
    lists of stages are read.
    """
    stages: dict[str, set[str]] = {subject: set() for subject in order}
    for entry in store.recordings(order):
        stages[entry.subject] |= {name for name in STAGES if entry.stages.get(name)}
    every = set().union(*stages.values())
    training = range(held_out, len(order))
    if set().union(*(stages[order[place]] for place in training)) == every:
        return order
    # Of subjects with the same stages, the last is the cheapest to have in training.
    places = {frozenset(stages[subject]): place for place, subject in enumerate(order)}
    covers = [
        [places[kind] for kind in kinds]
        for size in range(1, min(len(every), len(training)) + 1)
        for kinds in itertools.combinations(places, size)
        if set().union(*kinds) == every
    ]
    if not covers:
        return order
    cover = min(covers, key=lambda c: (sum(p < tested for p in c), sum(p < held_out for p in c)))
    entering = [place for place in cover if place < held_out]
    leaving = [place for place in training if place not in cover]
    swapped = list(order)
    for one, other in zip(entering, leaving, strict=False):
        swapped[one], swapped[other] = order[other], order[one]
    return swapped


def stage_counts(store: Store, subjects: Iterable[str] | None = None) -> Counter[str]:
    """Epochs by stage name, from the manifest."""
    return sum((Counter(entry.stages) for entry in store.recordings(subjects)), Counter())


def missing_stages(store: Store, split: Split, stages: Sequence[int]) -> dict[str, list[str]]:
    """For each part of the split that lacks some of `stages`, their names."""
    counts = {part: stage_counts(store, subjects) for part, subjects in split}
    missing = {
        part: [STAGES[code] for code in stages if not found[STAGES[code]]]
        for part, found in counts.items()
    }
    return {part: names for part, names in missing.items() if names}
