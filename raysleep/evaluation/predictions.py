"""Staging held-out subjects night by night, and keeping only the stages."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from raysleep.agreement import Tally
from raysleep.data.manifest import Recording
from raysleep.data.splits import stage_counts
from raysleep.evaluation.conditions import Fitted
from raysleep.evaluation.feature_cache import FeatureCache
from raysleep.evaluation.metrics.latent import describe_latent
from raysleep.evaluation.record import LatentSpace
from raysleep.heads.table import FeatureTable
from raysleep.stages import STAGES


class LatentSample:
    """Keeps at most `limit` of the embeddings of `epochs` scored epochs, as their nights pass."""

    def __init__(self, epochs: int, limit: int) -> None:
        self._rows = np.sort(np.random.default_rng(0).permutation(epochs)[:limit])
        self._passed = 0
        self._embeddings: list[np.ndarray] = []
        self._stages: list[np.ndarray] = []

    def add(self, table: FeatureTable) -> None:
        scored = np.flatnonzero(table.scored)
        kept = scored[np.isin(self._passed + np.arange(len(scored)), self._rows)]
        self._passed += len(scored)
        self._embeddings.append(table.values[kept])
        self._stages.append(table.stage[kept])

    def describe(self, maps: Sequence[str]) -> LatentSpace | None:
        if not len(self._rows):
            return None
        return describe_latent(np.concatenate(self._embeddings), np.concatenate(self._stages), maps)


@dataclass
class Predictions:
    """One condition's stages for some subjects.

    Attributes:
        tally: Each subject's confusions.
        nights: For each night, its rows of `predictions.parquet`.
        latent: Some of its embeddings, if they are wanted.
    """

    tally: Tally = field(default_factory=Tally)
    nights: list[pl.DataFrame] = field(default_factory=list)
    latent: LatentSample | None = None

    def add(self, entry: Recording, table: FeatureTable, probabilities: np.ndarray) -> None:
        """Enter a whole night, with its `(epochs, 5)` probabilities."""
        predicted = probabilities.argmax(axis=1)
        self.tally.add(table.stage, predicted, entry.subject)
        columns = {
            "subject": entry.subject,
            "recording": entry.recording,
            "epoch": table.position.astype(np.int32),
            "stage": table.stage.astype(np.int8),
            "predicted": predicted.astype(np.int8),
        }
        self.nights.append(pl.DataFrame(columns))
        if self.latent:
            self.latent.add(table)

    def extend(self, other: "Predictions") -> None:
        """Add another fold's subjects. The latent space stays that of the first fold."""
        self.tally |= other.tally
        self.nights += other.nights
        self.latent = self.latent or other.latent


def vote(
    panels: Sequence[Sequence[Fitted]], cache: FeatureCache, subjects: Sequence[str]
) -> Iterator[tuple[int, Recording, FeatureTable, np.ndarray]]:
    """Night by night: each panel's number, its first voter's table, and its mean probabilities."""
    features = [voter.feature for panel in panels for voter in panel]
    for entry, tables in cache.stream(features, subjects):
        for number, panel in enumerate(panels):
            votes = [voter.head.probabilities(tables[voter.feature]) for voter in panel]
            yield number, entry, tables[panel[0].feature], np.mean(votes, axis=0)


def predict_together(
    panels: Sequence[Sequence[Fitted]],
    cache: FeatureCache,
    subjects: Sequence[str],
    latent_sample: int = 0,
) -> list[Predictions]:
    """Have each panel stage every epoch of these subjects, reading each night once.

    Args:
        panels: The fitted heads that vote together: one, or one per fold.
        cache: Of the store that holds the subjects.
        subjects: Who is staged.
        latent_sample: How many embeddings each panel keeps, for the latent space.
    """
    counts = stage_counts(cache.store, subjects)
    scored = sum(counts[STAGES[code]] for code in cache.stages)
    predictions = [
        Predictions(latent=LatentSample(scored, latent_sample) if latent_sample else None)
        for _ in panels
    ]
    for number, entry, table, probabilities in vote(panels, cache, subjects):
        predictions[number].add(entry, table, probabilities)
    return predictions
