"""The default stager's test score with an encoder and a few labelled subjects, without Ray."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from torch import nn

from raysleep.agreement import confusion, macro_f1
from raysleep.data.splits import Split
from raysleep.data.store import Store
from raysleep.heads.candidates import DEFAULT, Candidate
from raysleep.heads.features import Embedding, stager_features
from raysleep.heads.table import FeatureTable
from raysleep.staging.gain import DRAWS, WITH_ENCODER, draw_subjects
from raysleep.staging.learner import Learner


class HeldOutGain:
    """Holds the nights of some groups of teachers, and of the test subjects."""

    def __init__(
        self, store: Store, teachers: list[list[str]], test: Sequence[str], stages=range(5)
    ):
        self.teachers, self.test, self.stages = teachers, test, stages
        self.nights = list(store.nights({*test, *(name for one in teachers for name in one)}))
        self.table = self._read(stager_features({}))

    @classmethod
    def of_split(cls, store: Store, split: Split, labelled: int = 2) -> "HeldOutGain":
        """With the draws on which a search reports `encoder_gain`."""
        return cls(store, draw_subjects(split.unsealed, labelled, DRAWS, 0), split.test)

    def score(self, encoder: nn.Module | None = None, candidate: Candidate = WITH_ENCODER) -> float:
        """The mean macro-F1 over the groups. Without an encoder, that of spectral features."""
        table = self.table
        if encoder is not None:
            both = {"embedding0": 1, "embedding0_mirrored": -1}
            embedded = self._read(
                {n: Embedding(encoder, "recording", sign=s) for n, s in both.items()}
            )
            table = replace(table, features={**table.features, **embedded.features})
        scores = []
        for group in self.teachers:
            taught = np.isin(table.subject, group)
            tested = table.take(np.isin(table.subject, list(self.test)) & ~taught)
            learner = Learner(table.take(taught), [], 0)
            stages = learner.predict(DEFAULT if encoder is None else candidate, tested).argmax(
                axis=1
            )
            scores.append(macro_f1(confusion(tested.stage[tested.scored], stages[tested.scored])))
        return float(np.mean(scores))

    def _read(self, features: dict) -> FeatureTable:
        return FeatureTable.join([FeatureTable.of(n, features, self.stages) for n in self.nights])
