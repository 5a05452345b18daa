"""Held-out probabilities: their scores, and making their confidence mean what it says.

Temperature scaling is from Guo, Pleiss, Sun and Weinberger (2017), "On Calibration of Modern
Neural Networks", arXiv:1706.04599.
"""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax

from raysleep.agreement import Tally
from raysleep.evaluation.record import Scores
from raysleep.heads.networks import NEVER
from raysleep.heads.night_head import LEAST_PROBABILITY, StagingHead
from raysleep.heads.table import FeatureTable
from raysleep.stages import UNSCORED

COLDEST, HOTTEST = 0.5, 10.0
BINS = 10

HeldOut = tuple[FeatureTable, Mapping[str, StagingHead]]
"""Some epochs, and for each system a head that has seen none of them."""


def score_systems(
    pieces: Iterable[HeldOut], systems: Sequence[str]
) -> tuple[dict[str, Scores], float | None]:
    """Each system's scores, and the calibration error of `stager`. Without epochs, none of them."""
    tallies = {system: Tally() for system in systems}
    confidence, is_right = [], []
    for table, heads in pieces:
        probabilities = {system: heads[system].probabilities(table) for system in systems}
        for system, values in probabilities.items():
            tallies[system].add(table.stage, values.argmax(axis=1), table.subject)
        own = probabilities["stager"][table.scored]
        confidence.append(own.max(axis=1))
        is_right.append(own.argmax(axis=1) == table.stage[table.scored])
    if not tallies["stager"]:
        return {}, None
    scores = {system: Scores.of(dict(sorted(tally.items()))) for system, tally in tallies.items()}
    return scores, calibration_error(np.concatenate(confidence), np.concatenate(is_right))


def fit_temperature(probabilities: np.ndarray, stage: np.ndarray) -> float:
    """The temperature that gives held-out `(epochs, 5)` probabilities the least log loss.

    Epochs of a stage that their fold never saw are left out, since no temperature helps them.
    """
    usable = (stage != UNSCORED) & (probabilities[np.arange(len(stage)), stage] > 0)
    if not usable.any():
        return 1.0
    probabilities, stage = probabilities[usable].astype(np.float64), stage[usable]
    logits = np.where(probabilities > 0, np.log(probabilities.clip(LEAST_PROBABILITY)), NEVER)

    def loss(temperature: float) -> float:
        return -log_softmax(logits / temperature, axis=1)[np.arange(len(stage)), stage].mean()

    return float(minimize_scalar(loss, bounds=(COLDEST, HOTTEST), method="bounded").x)


def calibration_error(confidence: np.ndarray, is_right: np.ndarray) -> float:
    """The mean gap between confidence and accuracy, over ten equal bins of confidence.

    Example:
        >>> calibration_error(np.full(4, 0.75), np.array([True, True, False, False]))
        0.25
    """
    bins = np.minimum((confidence * BINS).astype(int), BINS - 1)
    return float(np.abs(np.bincount(bins, weights=confidence - is_right)).sum() / len(bins))
