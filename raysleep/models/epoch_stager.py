"""An evaluation's model: an encoder, and a head on its embeddings for each fold."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Literal, Self, cast

import numpy as np
import torch
from torch import Tensor, nn

from raysleep.data.store import Night
from raysleep.heads.features import Embedding
from raysleep.heads.networks import Head, own_head
from raysleep.heads.settings import HeadSettings
from raysleep.heads.table import VALUES, FeatureTable
from raysleep.models.stager import Stager, StagerCard
from raysleep.settings import Count, Settings
from raysleep.stages import STAGES
from raysleep.training.assembly import build_encoder


class Layout(Settings):
    encoders: Count
    examples: tuple[int, ...]
    """For each head, the neighbours that it stores."""

    @classmethod
    def of(cls, encoders: Sequence[nn.Module], heads: Sequence[Head]) -> "Layout":
        examples = tuple(len(head.state_dict().get("body.points", ())) for head in heads)
        return cls(encoders=len(encoders), examples=examples)


class EpochCard(StagerCard):
    kind: Literal["epoch"] = "epoch"
    protocol: HeadSettings
    layout: Layout


class EpochStager(Stager):
    """Several heads, one per fold, vote with their probabilities. They may share one encoder."""

    card: EpochCard

    def __init__(
        self, card: EpochCard, encoders: Sequence[nn.Module], heads: Sequence[Head]
    ) -> None:
        super().__init__()
        self.card, self.encoders = card, nn.ModuleList(encoders)
        self.heads = cast(Sequence[Head], nn.ModuleList(heads))

    @classmethod
    def untrained(cls, card: EpochCard, weights: Mapping[str, Tensor]) -> Self:
        recipe, settings, channels = card.encoder.recipe, card.protocol, len(card.channels)
        dim, layout = len(weights["heads.0.mean"]), card.layout
        encoders = [build_encoder(recipe, channels) for _ in range(layout.encoders)]
        heads = [
            Head(settings, dim, n, own_head(recipe, settings, channels)) for n in layout.examples
        ]
        return cls(card, encoders, heads)

    @property
    def known_stages(self) -> tuple[str, ...]:
        """The names of the stages that it can give: those in some head's training labels."""
        is_absent = torch.stack([head.absent for head in self.heads]).all(dim=0)
        return tuple(name for code, name in enumerate(STAGES) if not is_absent[code])

    @property
    def width(self) -> int:
        """The length of an embedding, as the heads read it."""
        return len(self.heads[0].mean)

    def stage(self, night: Night) -> np.ndarray:
        kind = self.card.encoder.recipe.normalisation
        tables = [
            FeatureTable.of(night, {VALUES: Embedding(e, kind, self.width)}) for e in self.encoders
        ]
        pairs = zip(self.heads, itertools.cycle(tables))
        return np.mean([head.probabilities(table) for head, table in pairs], axis=0)
