"""What every saved model that stages a night has in common, whichever kind it is."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from torch import nn

from raysleep.data.manifest import Preprocessing
from raysleep.data.provenance import Provenance
from raysleep.data.store import Night
from raysleep.encoders.ready import ReadyEncoder, ReadyRecord
from raysleep.io.locations import Location
from raysleep.training.pretrained import EncoderCard
from raysleep.training.weights import write_weights


class StagerCard(Provenance):
    """How a stager was made, and what it expects. Its provenance includes its encoder's."""

    kind: str
    encoder: EncoderCard
    channels: tuple[str, ...]
    preprocessing: Preprocessing
    """With `channels`, those of the store on which the head was fitted."""
    stages: tuple[str, ...]
    simulated: bool

    @property
    def ready_models(self) -> list[ReadyRecord]:
        """Those that it cannot do without."""
        return list(filter(None, [self.encoder.recipe.ready]))


class Stager(nn.Module, ABC):
    """A model that stages nights.

    Attributes:
        card: The content of `model.json`.
        encoders: The first is the one that `embed` and `load_encoder` use.
    """

    card: StagerCard
    encoders: nn.ModuleList

    @abstractmethod
    def stage(self, night: Night) -> np.ndarray:
        """`(epochs, 5)` probabilities of W, N1, N2, N3 and REM."""

    @property
    def known_stages(self) -> tuple[str, ...]:
        """The names of the stages that it can give."""
        return self.card.stages

    def cautions(self, night: Night, channels: Sequence[str]) -> list[str]:
        """How a night, whose `channels` have these names, is unlike the training nights."""
        ready = [module for module in self.modules() if isinstance(module, ReadyEncoder)]
        return [caution for model in ready for caution in model.cautions(night.scale[0])]

    def save(self, folder: Location) -> None:
        body = self.card.model_dump(mode="json")
        write_weights(folder, "model", "model", self.state_dict(), body)
