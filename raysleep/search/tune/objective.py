"""A trial's score, on a bounded sample that is the same for every trial."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from torch import nn

from raysleep.agreement import Tally, macro_f1
from raysleep.data.blocks import Blocks
from raysleep.data.scaling import Normalisation
from raysleep.data.splits import shuffled, stage_counts
from raysleep.data.store import Night, Store
from raysleep.data.thinning import MAX_EPOCHS, STRETCH, NightSample, choose_blocks
from raysleep.evaluation.metrics.collapse import embedding_health
from raysleep.evaluation.metrics.statistics import FEWEST_SUBJECTS
from raysleep.heads.band_power import band_power
from raysleep.heads.candidates import DEFAULT, mirrored
from raysleep.heads.features import Embedding, Feature, stager_features
from raysleep.heads.probe import cross_validate, embed_narrowed, probe_score
from raysleep.heads.table import VALUES, FeatureTable
from raysleep.search.space.spaces import ProbeSettings, Space
from raysleep.stages import STAGES
from raysleep.staging.gain import WITH_ENCODER, few_label_tally
from raysleep.training.assembly import build_encoder
from raysleep.training.loop import Diverged
from raysleep.training.recipe import Recipe

Extract = Callable[[np.ndarray], np.ndarray]
BLOCKS_AT_ONCE = 16
SUBJECT_EPOCHS = 240
"""A sample of nights takes no more subjects than can give so many epochs each."""
CONFIRMING = 3
"""Finalists are scored on a sample so many times as large as the trials'."""


def score_probe(train: FeatureTable, validation: FeatureTable, folds: int) -> float:
    """Macro-F1 on subjects that the probe was not fitted on. See `ProbeSettings.folds`."""
    if folds == 1:
        return probe_score(train.values, train.stage, validation.values, validation.stage)
    both = FeatureTable.join([train, validation])
    return float(macro_f1(cross_validate(both.values, both.stage, both.subject, folds).total()))


class BlockSample:
    """About `limit` epochs of the given stages, spread evenly over the recordings."""

    def __init__(self, blocks: Blocks, stages: Sequence[int], limit: int) -> None:
        self.blocks, self.stages = blocks, list(stages)
        self.indices = choose_blocks(blocks.plans, stages, limit)

    def table(self, extract: Extract, kind: Normalisation) -> FeatureTable:
        """Extract the features, with only a few blocks of signal in memory at a time."""
        features, stages, subjects = [], [], []
        for start in range(0, len(self.indices), BLOCKS_AT_ONCE):
            indices = self.indices[start : start + BLOCKS_AT_ONCE]
            parts = []
            for index, block in zip(indices, self.blocks.get(indices), strict=True):
                kept, plan = np.isin(block.stage, self.stages), self.blocks.plans[index]
                parts.append(plan.normalised(block.signal[kept], kind))
                stages.append(block.stage[kept])
                subjects += [plan.entry.subject] * kept.sum()
            if len(signal := np.concatenate(parts)):
                features.append(extract(signal))
        values, stage = np.concatenate(features), np.concatenate(stages)
        return FeatureTable.unordered(values, stage, np.array(subjects))


class BlockObjective:
    """Scores an encoder by a logistic probe on single epochs. It is never given test subjects."""

    def __init__(
        self, train: Blocks, validation: Blocks, stages: Sequence[int], settings: ProbeSettings
    ) -> None:
        self.train = BlockSample(train, stages, settings.train)
        self.validation = BlockSample(validation, stages, settings.validation)
        self.folds = settings.folds

    def __call__(self, encoder: nn.Module, kind: Normalisation) -> dict[str, float]:
        """`score`, and the health of the validation embeddings."""
        return self._probe(partial(embed_narrowed, encoder), kind)

    def baselines(self, recipe: Recipe, channels: int, device: str = "cpu") -> dict[str, float]:
        """The scores of the recipe's `untrained` encoder, and of `band_power`."""
        untrained = self(build_encoder(recipe, channels).to(device), recipe.normalisation)
        bands = self._probe(band_power, "recording")
        return {"untrained": untrained["score"], "band_power": bands["score"]}

    def _probe(self, extract: Extract, kind: Normalisation) -> dict[str, float]:
        train, validation = self.train.table(extract, kind), self.validation.table(extract, kind)
        _check_finite(train.values, validation.values)
        score = score_probe(train, validation, self.folds)
        return {"score": score, **embedding_health(validation.values)}


class NightObjective:
    """Scores an encoder subject by subject, on stretches of their nights, by a space's objective.

    Args:
        store: Where the nights are.
        subjects: Those who may be scored. They are never test subjects.
        stages: The codes of the stages to tell apart.
        space: Its `objective` and `probe` are used.
        confirming: Whether to take the larger sample, on which finalists are scored.
    """

    def __init__(
        self,
        store: Store,
        subjects: Sequence[str],
        stages: Sequence[int],
        space: Space,
        confirming: bool = False,
    ) -> None:
        self.store, self.stages, self.settings = store, stages, space.probe
        self.counts_gain = space.objective == "gain"
        limit = space.probe.train + space.probe.validation
        if confirming:
            limit = max(limit, min(MAX_EPOCHS, CONFIRMING * limit))
        scored = [
            subject
            for subject in shuffled(store.scored_subjects(subjects), 0)
            if any(stage_counts(store, [subject])[STAGES[code]] for code in stages)
        ]
        fewest = 2 * max(FEWEST_SUBJECTS, space.probe.labelled)
        most = (max(limit, MAX_EPOCHS) if confirming else limit) // SUBJECT_EPOCHS
        self.subjects = sorted(scored[: max(fewest, most)])
        self.sample = NightSample.draw(
            store, [self.subjects], max(limit, 2 * STRETCH * len(self.subjects))
        )

    @property
    def epochs(self) -> int:
        return sum(map(self.sample.size, self.store.recordings(self.subjects)))

    def __call__(self, encoder: nn.Module, kind: Normalisation) -> dict[str, float]:
        """`score`, and the health of the embeddings."""
        tally, health = self.tally(Embedding(encoder, kind))
        return {"score": float(macro_f1(tally.total())), **health}

    def tally(self, embedding: Embedding, seed: int = 0) -> tuple[Tally, dict[str, float]]:
        """Each subject's confusions, and the health. `seed` draws the labelled subjects."""
        table = self._read({"embedding0": _finite(embedding)})
        values = table.column("embedding0")
        if self.counts_gain:
            mirror = self._read({VALUES: _finite(replace(embedding, folder=None, sign=-1))})
            features = {**self._spectral.features, **table.features}
            table = replace(table, features={**features, mirrored("embedding0"): mirror.values})
            tally = few_label_tally(table, WITH_ENCODER, self.settings.labelled, seed)
        else:
            rows, folds = table.scored, max(3, self.settings.folds)
            tally = cross_validate(values[rows], table.stage[rows], table.subject[rows], folds)
        return tally, embedding_health(values)

    def baselines(self, recipe: Recipe, channels: int, device: str = "cpu") -> dict[str, float]:
        """The stager's scores with the `untrained` encoder, on `band_power` and on `spectral`."""
        untrained = self(build_encoder(recipe, channels).to(device), recipe.normalisation)
        scores = {"untrained": untrained["score"]}
        for name in ("band_power", "spectral"):
            candidate = DEFAULT.changed(features=name)
            tally = few_label_tally(self._spectral, candidate, self.settings.labelled, 0)
            scores[name] = float(macro_f1(tally.total()))
        return scores

    @cached_property
    def _spectral(self) -> FeatureTable:
        return self._read(stager_features({}))

    def _read(self, features: Mapping[str, Feature]) -> FeatureTable:
        return FeatureTable.join(
            [
                FeatureTable.of(night, features, self.stages, rows)
                for night in self.store.nights(self.subjects)
                if len(rows := self.sample.rows(night))
            ]
        )


Objective = BlockObjective | NightObjective


def _finite(embedding: Embedding) -> Feature:
    def checked(night: Night, rows: np.ndarray) -> np.ndarray:
        _check_finite(values := embedding(night, rows))
        return values

    return checked


def _check_finite(*embeddings: np.ndarray) -> None:
    if not all(np.isfinite(values).all() for values in embeddings):
        raise Diverged("diverged: the embeddings are not finite")
