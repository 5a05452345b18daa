"""A condition of a comparison: an encoder or band power, and the settings of a head on it."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import cast

import torch
from torch import nn

from raysleep.data.splits import Split
from raysleep.encoders.ready import ReadyEncoder
from raysleep.evaluation.feature_cache import FeatureCache
from raysleep.heads.features import Embedding, Feature, Signal
from raysleep.heads.fitting import fit_head
from raysleep.heads.networks import Head
from raysleep.heads.probe import device_of
from raysleep.heads.settings import HeadSettings
from raysleep.heads.table import FeatureTable
from raysleep.training.assembly import CPU, build_encoder, seeded
from raysleep.training.pretrained import Pretrained
from raysleep.training.recipe import Recipe

Pretrainer = Callable[[Recipe, Sequence[str]], nn.Module]
"""Gives the encoder of a recipe, pretrained on these subjects."""


@dataclass(frozen=True)
class Fitted:
    """A fitted head. After fine-tuning, `feature` has the tuned copy of the encoder."""

    feature: Feature
    head: Head


@dataclass(frozen=True)
class Condition:
    """What is fitted and then compared. Its head trains on the device where its encoder is.

    Attributes:
        cache: The nights.
        feature: An `Embedding`, whose encoder fitting leaves unchanged, or `band_powers`.
        settings: The head's.
        body: A supervised network's own head, untrained.
    """

    cache: FeatureCache
    feature: Feature
    settings: HeadSettings
    body: nn.Module | None = None

    @property
    def input(self) -> Feature:
        """What the head is fitted on: `feature`, or signals if the encoder is trained too."""
        if isinstance(self.feature, Embedding) and self.settings.encoder != "frozen":
            return Signal(self.feature.normalisation)
        return self.feature

    def table(self, subjects: Sequence[str]) -> FeatureTable:
        """The inputs of these subjects. Those without a scored epoch are left unread."""
        return self.cache.table(self.input, self.cache.store.scored_subjects(subjects))

    def fit(self, split: Split, seed: int = 0) -> Fitted:
        """Fit on the training subjects, and stop by the validation ones. No other is read."""
        train = self.table(split.train)
        validation = self.table(split.validation) if self.settings.stops_early else None
        return self.fit_to(train, validation, seed)

    def fit_to(self, train: FeatureTable, validation: FeatureTable | None, seed: int) -> Fitted:
        """Fit on tables from `table`. Without `validation`, the last pass is kept."""
        feature, tuned, device = self.feature, None, CPU
        if isinstance(feature, Embedding):
            device = device_of(feature.encoder)
            if self.settings.encoder != "frozen":
                tuned = copy.deepcopy(feature.encoder)
                feature = Embedding(tuned, feature.normalisation, cast(int, tuned.dim))
        body = copy.deepcopy(self.body)
        head = fit_head(self.settings, train, validation, tuned, seed, body, device)
        return Fitted(feature, head)


def fit_together(conditions: Sequence[Condition], split: Split, seed: int) -> list[Fitted]:
    """Fit conditions that share a cache, reading each night once. Equal ones are fitted once."""
    cache = conditions[0].cache
    stops_early = any(condition.settings.stops_early for condition in conditions)
    subjects = cache.store.scored_subjects(split.unsealed if stops_early else split.train)
    cache.hold([condition.input for condition in conditions], subjects)
    fitted = {condition: condition.fit(split, seed) for condition in dict.fromkeys(conditions)}
    return [fitted[condition] for condition in conditions]


class SharedEncoders:
    """Makes equal encoders once, so that they embed a night once, and puts them on `device`.

    With a `pretrainer`, every fold gets encoders of its own.
    """

    def __init__(self, channels: int, device: torch.device, pretrainer: Pretrainer | None) -> None:
        self._channels, self._device, self._pretrainer = channels, device, pretrainer
        self._made: dict[object, nn.Module] = {}

    def pretrained(self, model: Pretrained, split: Split) -> Embedding:
        """The model's encoder, or its recipe's on this fold."""
        recipe = model.card.recipe
        if self._pretrainer is None:
            encoder = model.encoder.to(self._device)
            return Embedding(encoder, recipe.normalisation, folder=model.embeddings)
        key = (recipe.model_dump_json(), split.train)
        if key not in self._made:
            self._made[key] = self._pretrainer(recipe, split.train).to(self._device)
        return Embedding(self._made[key], recipe.normalisation)

    def untrained(self, recipe: Recipe) -> Embedding:
        """The recipe's encoder with the weights from which pretraining starts."""
        key = (recipe.encoder.model_dump_json(), recipe.is_supervised, recipe.seed)
        if key not in self._made:
            encoder = build_encoder(recipe, self._channels)
            if isinstance(encoder, ReadyEncoder):
                with seeded(recipe.seed):
                    encoder = encoder.untrained()
            self._made[key] = encoder.to(self._device)
        return Embedding(self._made[key], recipe.normalisation)
