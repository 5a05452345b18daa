"""The stager that `fit` and promotion hand over."""

from collections import ChainMap
from collections.abc import Mapping, Sequence
from typing import Literal, Self

import numpy as np
from torch import Tensor, nn

from raysleep.data.store import Night
from raysleep.encoders.ready import ReadyEncoder, ReadyRecord
from raysleep.heads.candidates import Candidate
from raysleep.heads.features import (
    Embedding,
    Feature,
    median_centred_spectral,
    name_encoders,
    spectral,
    stager_features,
)
from raysleep.heads.night_head import FIRST_GUESS, Classifier, StagingHead
from raysleep.heads.spectral import FEATURES_PER_CHANNEL
from raysleep.heads.table import FeatureTable
from raysleep.models.profile import ChannelProfile, differences
from raysleep.models.stager import Stager, StagerCard
from raysleep.settings import Count
from raysleep.training.assembly import build_encoder


class NightCard(StagerCard):
    kind: Literal["night"] = "night"
    candidate: Candidate
    centring: Literal["median", "stages"] = "median"
    """How a night's centre is found. Version 0.3 knew only the first way."""
    inputs: tuple[dict[str, Count], ...]
    """For each classifier, the features that it reads, with their numbers of columns."""
    profile: tuple[ChannelProfile, ...]
    ready: ReadyRecord | None = None

    @property
    def encoders(self) -> int:
        """How many it holds. The first is kept even if the head does not read it."""
        return max(1, sum(name.startswith("embedding") for name in ChainMap(*self.inputs)))

    @property
    def ready_models(self) -> list[ReadyRecord]:
        return [*super().ready_models, *filter(None, [self.ready])]


class NightStager(Stager):
    """Stages a whole night, from spectral features, embeddings or both, in their context.

    Args:
        card: Its description.
        encoders: The pretrained encoder, which is kept even if the head does not read it, and
            then an ensemble's other seeds.
        head: From features to probabilities.
        fine_tuned: The fine-tuned copy of the encoder, if the head reads that.
        ready: The ready-trained model that the head uses, if it does.
    """

    card: NightCard

    def __init__(
        self,
        card: NightCard,
        encoders: Sequence[nn.Module],
        head: StagingHead,
        fine_tuned: nn.Module | None = None,
        ready: ReadyEncoder | None = None,
    ) -> None:
        super().__init__()
        self.card, self.head, self.fine_tuned, self.ready = card, head, fine_tuned, ready
        self.encoders = nn.ModuleList(encoders)

    @classmethod
    def untrained(cls, card: NightCard, weights: Mapping[str, Tensor]) -> Self:
        recipe, candidate, channels = card.encoder.recipe, card.candidate, len(card.channels)
        classifiers = [Classifier(candidate, inputs) for inputs in card.inputs]
        encoders = [build_encoder(recipe, channels) for _ in range(card.encoders)]
        fine_tuned = build_encoder(recipe, channels) if candidate.features == "fine_tuned" else None
        first_guess = None
        if card.centring == "stages":
            first_guess = Classifier(FIRST_GUESS, {"scale_free": channels * FEATURES_PER_CHANNEL})
        head = StagingHead(candidate, classifiers, channels, first_guess)
        ready = ReadyEncoder.recorded(card.ready) if card.ready else None
        return cls(card, encoders, head, fine_tuned, ready)

    @property
    def embeddings(self) -> dict[str, Embedding]:
        """By their names among the features."""
        encoders = name_encoders(list(self.encoders))
        if self.fine_tuned is not None:
            encoders["fine_tuned"] = self.fine_tuned
        kind, widths = self.card.encoder.recipe.normalisation, ChainMap(*self.card.inputs)
        return {name: Embedding(one, kind, widths.get(name)) for name, one in encoders.items()}

    @property
    def features(self) -> dict[str, Feature]:
        """Those that its head reads, by name."""
        features = stager_features(self.embeddings, filter(None, [self.ready]))
        if self.card.centring == "median":
            features["spectral"] = median_centred_spectral
        return {name: features[name] for name in self.head.feature_names}

    def stage(self, night: Night) -> np.ndarray:
        return self.head.probabilities(FeatureTable.of(night, self.features))

    def cautions(self, night: Night, channels: Sequence[str]) -> list[str]:
        feature = spectral if self.card.centring == "stages" else median_centred_spectral
        return [
            *differences(night, feature, self.card.profile, channels),
            *super().cautions(night, channels),
        ]
