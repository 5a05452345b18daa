"""From a night's features to the probabilities of its stages."""

from collections import ChainMap
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import torch
from torch import Tensor, nn

from raysleep.heads.candidates import Candidate, ReadyUse, is_embedding, mirrored
from raysleep.heads.centring import StageCentring, trust
from raysleep.heads.context import ContextNetwork, HiddenMarkov, beside_smoothed
from raysleep.heads.networks import NEVER
from raysleep.heads.spectral import FEATURES_PER_CHANNEL, SKEWNESSES
from raysleep.heads.table import FeatureTable
from raysleep.stages import STAGES

LEAST_PROBABILITY = 1e-7
CLIP = 4.0
"""Standardised features are cut off here, so that an artefact cannot outvote all the others."""
UNCENTRED_EMPHASIS, EMBEDDING_EMPHASIS = 0.7, 0.4
CONTEXT_EMPHASIS = (1.0, 0.8, 0.3)
"""For the epoch itself and its two averages. See `Classifier.emphasis`."""
FIRST_GUESS = Candidate(context="smoothed", either_polarity=True)
"""Stages a recording from its scale-free features, before its centre is known."""
ROUNDS = 3
"""So many times, the stages give the centre and the centre gives better stages."""
READY_SHARE: dict[ReadyUse | None, float] = {"as_is": 1, "averaged": 0.5}
"""The weight of a ready-trained model's probabilities."""
FOREIGN_AMPLITUDE = float(np.log(10))
"""A night this far from the training nights' log amplitude is in another unit."""


class Classifier(nn.Module):
    """Standardises some features and gives logits: by logistic regression or a context network.

    Args:
        candidate: Says which of the two, and whether smoothed neighbours join the features.
        inputs: The number of columns of each feature that it reads, by name.

    Attributes:
        emphasis: `(dim,)` factors on the standardised columns. A smaller one penalises a column's
            coefficient more. It is given to what carries over less well to another subject:
            features that are not centred by night, embeddings, and slow trends. With few labels
            these count little, and with many the penalty no longer holds them back.
    """

    mean: Tensor
    scale: Tensor
    emphasis: Tensor

    def __init__(self, candidate: Candidate, inputs: Mapping[str, int]) -> None:
        super().__init__()
        self.inputs, self.is_smoothed = dict(inputs), candidate.is_smoothed
        emphasis = torch.cat(
            [_emphasis(name, columns, candidate) for name, columns in inputs.items()]
        )
        if self.is_smoothed:
            emphasis = torch.cat([factor * emphasis for factor in CONTEXT_EMPHASIS])
        dim = len(emphasis)
        self.register_buffer("emphasis", emphasis)
        self.register_buffer("mean", torch.zeros(dim))
        self.register_buffer("scale", torch.ones(dim))
        is_network = candidate.context == "network"
        self.body = ContextNetwork(dim) if is_network else nn.Linear(dim, len(STAGES))

    def join(self, features: Mapping[str, Tensor], present: Tensor) -> Tensor:
        """Its input before standardising, as `(epochs, dim)`."""
        joined = torch.cat([features[name] for name in self.inputs], dim=1)
        return beside_smoothed(joined, present) if self.is_smoothed else joined

    def standardise(self, joined: Tensor) -> Tensor:
        return ((joined - self.mean) / self.scale).clamp(-CLIP, CLIP) * self.emphasis

    def forward(self, features: Mapping[str, Tensor], present: Tensor) -> Tensor:
        standardised = self.standardise(self.join(features, present))
        if isinstance(self.body, ContextNetwork):
            return self.body(standardised, present)
        return self.body(standardised)


def _emphasis(name: str, columns: int, candidate: Candidate) -> Tensor:
    emphasis = torch.ones(columns)
    if name == "spectral":
        emphasis[: columns // 2] = UNCENTRED_EMPHASIS
    elif name.startswith("embedding"):
        emphasis[:] = EMBEDDING_EMPHASIS
    elif name == "ready":
        emphasis[len(STAGES) :] = EMBEDDING_EMPHASIS
    if candidate.either_polarity and name in ("spectral", "scale_free"):
        emphasis[[n for n in range(columns) if n % FEATURES_PER_CHANNEL in SKEWNESSES]] = 0
    return emphasis


def feature_names(candidate: Candidate, names: Iterable[str]) -> list[str]:
    """What a table must hold, for a head whose classifiers read the features with these names."""
    names = [name for name in dict.fromkeys(names) if name != "ready"]
    if candidate.ready:
        names.append(candidate.ready[0])
    if candidate.either_polarity:
        names += [mirrored(name) for name in names if is_embedding(name)]
    return names


def derived(features: Mapping[str, Tensor], candidate: Candidate) -> dict[str, Tensor]:
    """A table's features as classifiers read them, as with both polarities averaged."""
    result = dict(features)
    if "spectral" in features:
        result["scale_free"] = features["spectral"].chunk(2, dim=1)[0]
    if candidate.ready:
        stages, embedding = features[candidate.ready[0]].tensor_split([len(STAGES)], dim=1)
        result["ready"] = torch.cat([stages.clamp(min=LEAST_PROBABILITY).log(), embedding], dim=1)
    for name, values in features.items():
        if candidate.either_polarity and mirrored(name) in features:
            result[name] = (values + features[mirrored(name)]) / 2
    return result


class StagingHead(nn.Module):
    """Averages its classifiers' logits, smooths them over time, and calibrates the result.

    Args:
        candidate: How it is built.
        classifiers: One for each kind of feature.
        channels: The number of EEG channels.
        first_guess: Of the kind `FIRST_GUESS`. With it, the head centres each night by its stages.

    Attributes:
        prior: `(5,)` share of each stage in the training loss, class weights included. A stage
            with no share is never predicted.
        amplitude: `(channels,)` mean log amplitude of the training nights, if it reads that.
        temperature: Divides the log probabilities. It changes the confidence, never the stage.
    """

    prior: Tensor
    amplitude: Tensor
    temperature: Tensor

    def __init__(
        self,
        candidate: Candidate,
        classifiers: Sequence[Classifier],
        channels: int,
        first_guess: Classifier | None = None,
    ) -> None:
        super().__init__()
        self.inputs = [classifier.inputs for classifier in classifiers]
        self.candidate, self.classifiers = candidate, nn.ModuleList(classifiers)
        self.first_guess = first_guess
        self.centring = StageCentring(ChainMap(*self.inputs) if first_guess else {})
        self.hmm = HiddenMarkov() if candidate.has_hmm else None
        self.register_buffer("prior", torch.zeros(len(STAGES)))
        self.register_buffer("amplitude", torch.zeros(channels))
        self.register_buffer("temperature", torch.ones(()))

    @property
    def feature_names(self) -> list[str]:
        if self.candidate.ready_use == "as_is":
            return feature_names(self.candidate, [])
        names = [name for inputs in self.inputs for name in inputs]
        return feature_names(self.candidate, [*names, "spectral"] if self.first_guess else names)

    def forward(
        self, features: Mapping[str, Tensor], present: Tensor, nights: Tensor | None = None
    ) -> Tensor:
        """Stage consecutive epochs.

        Args:
            features: `(epochs, columns)` each, by name.
            present: `(epochs,)`, false for a gap.
            nights: `(epochs,)` numbers, from 0. By default, all epochs are of one night.

        Returns:
            `(epochs, 5)` probabilities.
        """
        features, absent = derived(features, self.candidate), self.prior == 0
        share = READY_SHARE.get(self.candidate.ready_use, 0)
        probabilities = torch.zeros(())
        if share < 1:
            probabilities = (1 - share) * self._own(features, present, nights)
        if share > 0:
            theirs = features["ready"][:, : len(STAGES)].masked_fill(absent, NEVER).softmax(dim=1)
            probabilities = probabilities + share * theirs
        calibrated = probabilities.clamp(min=LEAST_PROBABILITY).log() / self.temperature
        return self._likely(calibrated)

    @torch.no_grad()
    def probabilities(self, table: FeatureTable) -> np.ndarray:
        """`(rows, 5)` for a table that has this head's features."""
        names = (
            [*self.feature_names, "length"] if "length" in table.features else self.feature_names
        )
        probabilities = self.eval()(table.on_timeline(names), table.timeline.present, table.nights)
        return probabilities[table.timeline.rows].numpy()

    def _own(
        self, features: Mapping[str, Tensor], present: Tensor, nights: Tensor | None
    ) -> Tensor:
        """The probabilities of its own classifiers, smoothed over time."""
        absent = self.prior == 0
        if "amplitude" in features:
            # In another unit, the amplitude would mislead, so the usual one stands in for it.
            is_foreign = (features["amplitude"] - self.amplitude).abs() > FOREIGN_AMPLITUDE
            amplitude = torch.where(is_foreign, self.amplitude, features["amplitude"])
            features = {**features, "amplitude": amplitude}
        if self.first_guess is None:
            probabilities = self._likely(self._logits(features, present))
        else:
            guess = self.first_guess(features, present)
            share = trust(present, nights, features.get("length"))
            weights = self.centring.weights(features["spectral"], present, nights)
            probabilities = self._likely(guess)
            for _ in range(ROUNDS):
                stages = self.centring.towards_usual(probabilities, weights, nights)
                logits = self._logits(self.centring(features, stages, weights, nights), present)
                probabilities = self._likely(share * logits + (1 - share) * guess)
        if self.hmm is not None:
            probabilities = self.hmm(probabilities / self.prior.masked_fill(absent, 1), present)
        return probabilities

    def _logits(self, features: Mapping[str, Tensor], present: Tensor) -> Tensor:
        return torch.stack([one(features, present) for one in self.classifiers]).mean(dim=0)

    def _likely(self, logits: Tensor) -> Tensor:
        return logits.masked_fill(self.prior == 0, NEVER).softmax(dim=1)
