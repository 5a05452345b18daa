"""Choosing among the candidates by cross-validation, one part of the stager at a time."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from raysleep.agreement import macro_f1
from raysleep.encoders.ready import ReadyEncoder
from raysleep.evaluation.metrics.statistics import paired_difference
from raysleep.heads.candidates import DEFAULT, OPTIONS, Candidate, ReadyUse, option_name
from raysleep.stages import STAGES
from raysleep.staging.budgets import Budget
from raysleep.staging.folds import Folds
from raysleep.staging.learner import Learner
from raysleep.staging.report import TriedOption
from raysleep.staging.scoring import fit_temperature

NETWORK_LABELS, FINE_TUNING_LABELS = 2_000, 5_000
"""The fewest scored epochs with which these candidates are tried."""
LEAST_GAIN = 0.005
"""In macro-F1. A few subjects can all agree on a smaller one by chance."""
OWN_NIGHT_ADVANTAGE = 0.1
"""About how much higher a stager scores on blocks of its one subject than on a new subject."""


class Selector:
    """Cross-validates candidates on a table, all on the same folds.

    Args:
        learner: Each fold gets one like it, with the rest of its epochs. Its seed also decides the
            folds and the thinning.
        budget: The number of epochs and folds, and whether networks are trained.
        known: Subjects whose labels the encoders have seen. They are never held out.
        ready: The ready-trained models whose readings are in the learner's table.
    """

    def __init__(
        self,
        learner: Learner,
        budget: Budget,
        known: Collection[str] = (),
        ready: Sequence[ReadyEncoder] = (),
    ) -> None:
        rng = np.random.default_rng(learner.seed)
        self.table = learner.train.thinned(budget.choice_epochs, rng, known)
        self.folds = Folds.of(self.table, budget.folds, learner.seed, known)
        self.options = self._options(len(learner.encoders), budget)
        if ready:
            self.options["ready"] = _ready_options(ready)
        self._parts = [
            (rows, self.table.take(rows), replace(learner, train=self.table.take(~rows)))
            for rows in self.folds.held_out
        ]
        self._probabilities: dict[Candidate, np.ndarray] = {}

    def choose(
        self, start: Candidate = DEFAULT, fixed: Sequence[str] = ()
    ) -> tuple[Candidate, list[TriedOption]]:
        """Settle each part in turn, while the others keep their present options.

        Args:
            start: The options with which to begin.
            fixed: The parts that keep those options.

        Returns:
            The chosen candidate, and what each option that was tried scored.
        """
        chosen, tried = start, list[TriedOption]()
        for part, values in self.options.items():
            if part in fixed or (part == "penalty" and chosen.context == "network"):
                continue
            rivals = [chosen.changed(**{part: value}) for value in values]
            confusions = [self.confusions(rival) for rival in rivals]
            if part == "ready":
                chosen = rivals[self._best_use(rivals, confusions)]
            else:
                chosen = rivals[unless_clearly_beaten(rivals.index(chosen), confusions)]
            for value, rival, matrices in zip(values, rivals, confusions, strict=True):
                gain, error = paired_difference(matrices, confusions[0])
                option = TriedOption(
                    part=part,
                    name=option_name(part, value),
                    score=self.score(rival),
                    gain=gain,
                    standard_error=error,
                    chosen=rival == chosen,
                )
                tried.append(option)
        return chosen, tried

    def probabilities(self, candidate: Candidate) -> np.ndarray:
        """`(rows, 5)`, each row from a model that was fitted without its fold, or else zero."""
        if candidate not in self._probabilities:
            probabilities = np.zeros((len(self.table), len(STAGES)), np.float32)
            for rows, held_out, learner in self._parts:
                probabilities[rows] = learner.predict(candidate, held_out)
            self._probabilities[candidate] = probabilities
        return self._probabilities[candidate]

    def confusions(self, candidate: Candidate) -> np.ndarray:
        return self.folds.confusions(self.table, self.probabilities(candidate))

    def score(self, candidate: Candidate) -> float:
        """Macro-F1 over the held-out epochs of all folds together."""
        return float(macro_f1(self.confusions(candidate).sum(axis=0)))

    def temperature(self, candidate: Candidate) -> float:
        temperature = fit_temperature(self.probabilities(candidate), self.table.stage)
        # Blocks of one subject are easier than a new subject, so they never raise the confidence.
        return max(temperature, 1.0) if self.folds.by == "blocks" else temperature

    def _best_use(self, rivals: Sequence[Candidate], confusions: Sequence[np.ndarray]) -> int:
        """The best ready-trained stager as it is, unless the lab's own labels clearly beat it."""
        as_is = [index for index, rival in enumerate(rivals) if rival.ready_use == "as_is"]
        if not as_is:
            return unless_clearly_beaten(0, confusions)
        best = max(as_is, key=lambda index: self.score(rivals[index]))
        margin = OWN_NIGHT_ADVANTAGE if self.folds.by == "blocks" else 0
        return unless_clearly_beaten(best, confusions, margin)

    def _options(self, encoders: int, budget: Budget) -> dict[str, Sequence[Any]]:
        """For each part that these labels can judge, its options from the simplest on."""
        labels, by_subject = self.table.scored.sum(), self.folds.by == "subjects"
        features = ["spectral", "embedding", "both"]
        if encoders > 1:
            features.append("ensemble")
        if by_subject and "signal" in self.table.features and labels >= FINE_TUNING_LABELS:
            features.append("fine_tuned")
        contexts = ["none", "hmm", "smoothed", "smoothed_hmm"]
        if by_subject and budget.trains_networks and labels >= NETWORK_LABELS:
            contexts.append("network")
        options: dict[str, Sequence[Any]] = {"features": features, "context": contexts}
        # These guard against a new subject's differences, which one subject's blocks cannot show.
        if by_subject:
            for part in ("either_polarity", "class_weights", "penalty"):
                options[part] = list(OPTIONS[part])
        return options


def _ready_options(ready: Sequence[ReadyEncoder]) -> list[tuple[str, ReadyUse] | None]:
    """From the one that asks least of the labels on."""
    stagers = [model.record.name for model in ready if model.has_stages]
    options: list[tuple[str, ReadyUse] | None] = [(name, "as_is") for name in stagers]
    options += [(name, "averaged") for name in stagers]
    return [*options, None, *((model.record.name, "features") for model in ready)]


def simplest_of_the_best(confusions: Sequence[np.ndarray]) -> int:
    """The first option whose macro-F1 is within one standard error of the highest.

    Args:
        confusions: Each option's `(units, 5, 5)` matrices, from the simplest option on.
    """
    best = max(confusions, key=lambda matrices: float(macro_f1(matrices.sum(axis=0))))
    shortfalls = (paired_difference(best, matrices) for matrices in confusions)
    return next(index for index, (gap, error) in enumerate(shortfalls) if gap <= error)


def unless_clearly_beaten(present: int, confusions: Sequence[np.ndarray], margin: float = 0) -> int:
    """The `present` option, unless another beats it by `margin` and two standard errors.

    With few subjects or few labels, cross-validation picks by noise, so the burden of proof lies
    on any change. `benchmarks/choice.py` measures this rule against others.
    """
    gains = [paired_difference(matrices, confusions[present]) for matrices in confusions]
    clear = [
        index
        for index, (gain, error) in enumerate(gains)
        if gain > margin + max(2 * error, LEAST_GAIN)
    ]
    return clear[simplest_of_the_best([confusions[index] for index in clear])] if clear else present
