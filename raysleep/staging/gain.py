"""What an encoder adds to spectral features, when few subjects are labelled.

Both sides are the default stager, taught by the same subjects, so nothing but the encoder differs.
"""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from raysleep.agreement import Tally, macro_f1
from raysleep.data.splits import shuffled
from raysleep.evaluation.metrics.statistics import compare
from raysleep.heads.candidates import DEFAULT, Candidate, mirrored
from raysleep.heads.night_head import StagingHead
from raysleep.heads.table import FeatureTable
from raysleep.results.records import EncoderGain
from raysleep.stages import EPOCH_SECONDS
from raysleep.staging.learner import Learner

WITH_ENCODER = DEFAULT.changed(features="both")
DRAWS, OTHER_DRAWS = 6, 3
"""The most draws of labelled subjects: for the stated number of them, and for any other."""
COUNTS = (1, 2, 4, 8)


def draw_subjects(subjects: Sequence[str], count: int, draws: int, seed: int) -> list[list[str]]:
    """At most `draws` groups of `count` subjects each, with nobody in two of them."""
    order = shuffled(subjects, seed)
    return [order[n * count : (n + 1) * count] for n in range(min(draws, len(order) // count))]


def few_label_tally(table: FeatureTable, candidate: Candidate, labelled: int, seed: int) -> Tally:
    """Each subject's confusions, summed over the draws of `labelled` others that teach a stager."""
    tally, count = Tally(), min(labelled, len(table.subjects) // 2)
    for teachers in draw_subjects(table.subjects, max(1, count), DRAWS, seed):
        is_labelled = np.isin(table.subject, teachers)
        learner, rest = Learner(table.take(is_labelled), [], seed), table.take(~is_labelled)
        tally.add(rest.stage, learner.predict(candidate, rest).argmax(axis=1), rest.subject)
    return tally


class GainCurve:
    """Stagers taught by more and more subjects, which are then tested night by night.

    Args:
        table: The labelled epochs, with `embedding0` and `untrained` in both polarities.
        labelled: The number of subjects that must be on the curve, if there are so many.
    """

    def __init__(self, table: FeatureTable, labelled: int) -> None:
        subjects = table.subjects
        self._heads: dict[int, list[list[StagingHead]]] = {}
        self._hours: dict[int, float] = {}
        for count in sorted({min(n, len(subjects)) for n in (*COUNTS, labelled, len(subjects))}):
            draws = draw_subjects(subjects, count, DRAWS if count == labelled else OTHER_DRAWS, 0)
            self._heads[count] = [_fit(table.take(np.isin(table.subject, one))) for one in draws]
            epochs = (np.isin(table.subject, draws) & table.scored).sum() / len(draws)
            self._hours[count] = float(epochs * EPOCH_SECONDS / 3600)
        self._tallies: dict[StagingHead, Tally] = defaultdict(Tally)

    @property
    def feature_names(self) -> list[str]:
        return ["spectral", "embedding0", "untrained", *map(mirrored, ("embedding0", "untrained"))]

    def add(self, night: FeatureTable) -> None:
        """Test every stager on a whole night."""
        for heads in itertools.chain(*self._heads.values()):
            for head, table in zip(heads, (night, night, _untrained(night)), strict=True):
                predicted = head.probabilities(table).argmax(axis=1)
                self._tallies[head].add(night.stage, predicted, night.subject)

    def points(self) -> tuple[EncoderGain, ...]:
        """By rising number of labelled subjects. There are none until a night has been tested."""
        if not self._tallies:
            return ()
        points = []
        for count, draws in self._heads.items():
            matrices = np.array([[[*self._tallies[h].values()] for h in heads] for heads in draws])
            spectral, encoder, untrained = matrices.transpose(1, 2, 0, 3, 4)
            found = compare(encoder, spectral)  # A draw is as much a matter of luck as a seed.
            point = EncoderGain(
                labelled_subjects=count,
                labelled_hours=self._hours[count],
                difference=found.difference,
                interval=found.interval,
                spectral=float(macro_f1(spectral.sum(axis=0)).mean()),
                untrained=float(macro_f1(untrained.sum(axis=0)).mean()),
            )
            points.append(point)
        return tuple(points)


def _fit(table: FeatureTable) -> list[StagingHead]:
    """The stager without an encoder, with it, and with it untrained."""
    learner = Learner(table, [], 0)
    untrained = Learner(_untrained(table), [], 0).fit(WITH_ENCODER)
    return [learner.fit(DEFAULT), learner.fit(WITH_ENCODER), untrained]


def _untrained(table: FeatureTable) -> FeatureTable:
    """The table with the untrained encoder in the pretrained one's place."""
    names = {"embedding0": "untrained", mirrored("embedding0"): mirrored("untrained")}
    swapped = {name: table.features[other] for name, other in names.items()}
    return replace(table, features={**table.features, **swapped})
