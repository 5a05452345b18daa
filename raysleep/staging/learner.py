"""Fitting candidates to one set of labelled epochs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import torch
from torch import Tensor, nn

from raysleep.heads.candidates import Candidate, mirrored
from raysleep.heads.centring import StageCentring
from raysleep.heads.context import ContextNetwork, count_transitions
from raysleep.heads.descent import class_weights, count_stages, descend
from raysleep.heads.networks import NEVER
from raysleep.heads.night_head import FIRST_GUESS, Classifier, StagingHead, derived, feature_names
from raysleep.heads.probe import copy_logistic, solve_logistic
from raysleep.heads.table import FeatureTable
from raysleep.stages import ALL_STAGES, STAGES, UNSCORED
from raysleep.staging.fine_tuning import embed_table, fine_tune
from raysleep.training.assembly import seeded

NETWORK_STEPS = 300
NETWORK_PIECES, PIECE_EPOCHS = 8, 100
"""A step of the context network reads this many pieces of nights, each of this length."""
PIECE_GAP = 8
"""The furthest that one layer of the network reaches."""


@dataclass(eq=False)
class Learner:
    """Fits candidates to a table, and keeps the parts that several candidates share.

    Args:
        train: The epochs to learn from.
        encoders: The pretrained encoders behind the table's embeddings.
        seed: For the context network and fine-tuning. Logistic regression draws nothing.
        stages: The codes of the stages to tell apart.
    """

    train: FeatureTable
    encoders: Sequence[nn.Module]
    seed: int
    stages: Sequence[int] = ALL_STAGES
    _classifiers: dict[tuple[object, ...], Classifier] = field(default_factory=dict, init=False)
    _with_fine_tuned: dict[FeatureTable, FeatureTable] = field(default_factory=dict, init=False)

    @cached_property
    def fine_tuned_encoder(self) -> nn.Module:
        weights = class_weights(self.train.stage, balanced=True)
        return fine_tune(self.encoders[0], self.train, weights, self.seed)

    def fit(self, candidate: Candidate) -> StagingHead:
        """The candidate's head, not yet calibrated."""
        train, members = self.prepared(self.train, candidate), candidate.inputs(len(self.encoders))
        names = list(dict.fromkeys(name for names in members for name in names))
        features = derived(train.on_timeline(feature_names(candidate, names)), candidate)
        is_centred = candidate.features != "band_power"  # The baseline stays as it is.
        centring = StageCentring({name: features[name].shape[1] for name in names if is_centred})
        first_guess = None
        if is_centred:
            first_guess, labels, stages = self._first_guess
            centring.fit(features, labels, train.nights)
            features = centring(features, stages, train.timeline.present, train.nights)
        classifiers = [self._classifier(candidate, names, features) for names in members]
        head = StagingHead(candidate, classifiers, train.column("amplitude").shape[1], first_guess)
        head.centring = centring
        mass = count_stages(train.stage) * class_weights(train.stage, candidate.class_weights)
        if candidate.ready_use == "as_is":  # It knows even the stages that these labels lack.
            mass = count_stages(np.array(self.stages))
        head.prior.copy_(mass / mass.sum())
        if head.hmm is not None:
            head.hmm.set_transitions(count_transitions(train.stage, train.position))
        return head.eval()

    def predict(self, candidate: Candidate, table: FeatureTable) -> np.ndarray:
        """Fit the candidate, and return its `(rows, 5)` probabilities for other epochs."""
        return self.fit(candidate).probabilities(self.prepared(table, candidate))

    def prepared(self, table: FeatureTable, candidate: Candidate) -> FeatureTable:
        """The table, with the fine-tuned embedding if the candidate reads that."""
        if candidate.features != "fine_tuned":
            return table
        if table not in self._with_fine_tuned:
            joined = table
            for name, sign in (("fine_tuned", 1), (mirrored("fine_tuned"), -1)):
                joined = joined.with_column(name, embed_table(self.fine_tuned_encoder, table, sign))
            self._with_fine_tuned[table] = joined
        return self._with_fine_tuned[table]

    @cached_property
    def _first_guess(self) -> tuple[Classifier, Tensor, Tensor]:
        """That classifier; the one-hot labels; and those with its guesses in the unscored rows."""
        features = derived(self.train.on_timeline(["spectral"]), FIRST_GUESS)
        classifier = self._classifier(FIRST_GUESS, ("scale_free",), features)
        one_hot = self.train.stage[:, None] == np.arange(len(STAGES))
        labels = self.train.timeline.spread(torch.from_numpy(one_hot).float())
        with torch.no_grad():
            logits = classifier(features, self.train.timeline.present)
        guesses = logits.masked_fill(labels.sum(dim=0) == 0, NEVER).softmax(dim=1)
        return classifier, labels, torch.where(labels.any(dim=1, keepdim=True), labels, guesses)

    def _classifier(
        self, candidate: Candidate, names: tuple[str, ...], features: Mapping[str, Tensor]
    ) -> Classifier:
        # What comes after the classifier needs no fit of its own.
        context = {"hmm": "none", "smoothed_hmm": "smoothed"}.get(candidate.context)
        ready = candidate.ready if candidate.ready_use == "features" else None
        parts = {"features": "spectral", "context": context or candidate.context, "ready": ready}
        key = (names, candidate.changed(**parts))
        if key not in self._classifiers:
            inputs = {name: features[name] for name in names}
            with seeded(self.seed):
                self._classifiers[key] = _fit_classifier(candidate, inputs, self.train)
        return self._classifiers[key]


def _fit_classifier(
    candidate: Candidate, features: Mapping[str, Tensor], train: FeatureTable
) -> Classifier:
    classifier = Classifier(candidate, {name: one.shape[1] for name, one in features.items()})
    joined = classifier.join(features, train.timeline.present)
    examples = joined[train.timeline.rows[train.scored]]
    mean = examples.mean(dim=0)
    spread = (examples - mean).square_().mean(dim=0).sqrt()
    classifier.mean.copy_(mean)
    # What varies by no more than rounding is a constant, and must not be magnified.
    classifier.scale.copy_(torch.where(spread > 1e-5 * mean.abs() + 1e-12, spread, 1))
    weights = class_weights(train.stage, candidate.class_weights)
    if isinstance(classifier.body, ContextNetwork):
        _train_network(classifier.body, classifier.standardise(joined), train, weights)
    elif len(np.unique(stage := train.stage[train.scored])) > 1:
        standardised, c = classifier.standardise(examples).numpy(), 1 / candidate.penalty
        fitted = solve_logistic(standardised, stage, weights.numpy()[stage], C=c, tol=1e-3)
        copy_logistic(fitted, classifier.body)
    return classifier.eval()  # With one stage in a fold, its head rules the others out anyway.


def _train_network(
    network: ContextNetwork, features: Tensor, train: FeatureTable, weights: Tensor
) -> None:
    labels = torch.full((len(features),), UNSCORED)
    labels[train.timeline.rows] = torch.from_numpy(train.stage)
    centres = train.timeline.rows[train.scored]
    offsets = torch.arange(PIECE_EPOCHS) - PIECE_EPOCHS // 2

    def batches() -> Iterator[tuple[Tensor, Tensor]]:
        for _ in range(NETWORK_STEPS):
            rows = centres[torch.randint(len(centres), (NETWORK_PIECES, 1))] + offsets
            inside = (rows >= 0) & (rows < len(features))
            inside[:, :PIECE_GAP] = False  # A gap between the pieces, which are laid end to end.
            rows, inside = rows.clamp(0, len(features) - 1).flatten(), inside.flatten()
            logits = network(features[rows], train.timeline.present[rows] & inside)
            yield logits, labels[rows].masked_fill(~inside, UNSCORED)

    optimiser = torch.optim.AdamW(network.train().parameters(), weight_decay=0.05)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 3e-3, total_steps=NETWORK_STEPS)
    descend(optimiser, batches(), weights, schedule=schedule)
