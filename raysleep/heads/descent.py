"""Gradient descent on labelled epochs. Every head that is not solved at once is trained here."""

import copy
import math
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from raysleep.agreement import N
from raysleep.errors import UserError
from raysleep.heads.networks import Head
from raysleep.heads.probe import embed
from raysleep.heads.settings import HeadSettings
from raysleep.heads.table import VALUES, FeatureTable
from raysleep.heads.windows import NONE, make_windows
from raysleep.stages import UNSCORED

ATTNSLEEP_MU = (0.3, 0.4, 0.3, 0.2, 0.3)
"""AttnSleep's μ for W, N1, N2, N3 and REM."""
STEP_PASSES = 10


def descend(
    optimiser: torch.optim.Optimizer,
    batches: Iterable[tuple[Tensor, Tensor]],
    weights: Tensor,
    clip: float | None = None,
    schedule: torch.optim.lr_scheduler.LRScheduler | None = None,
) -> None:
    """Take a step down the cross-entropy of each batch.

    Args:
        optimiser: Holds what is trained.
        batches: Each gives `(batch, 5, ...)` logits, computed when they are asked for, and their
            `(batch, ...)` stages. Unscored epochs do not count.
        weights: `(5,)` class weights.
        clip: The largest norm of the gradient.
        schedule: Sets the learning rate after every step.

    Raises:
        UserError: The last loss is not finite.
    """
    parameters = [parameter for group in optimiser.param_groups for parameter in group["params"]]
    for logits, stages in batches:
        device = logits.device
        loss = F.cross_entropy(logits, stages.to(device), weights.to(device), ignore_index=UNSCORED)
        optimiser.zero_grad()
        loss.backward()
        if clip:
            nn.utils.clip_grad_norm_(parameters, clip)
        optimiser.step()
        if schedule:
            schedule.step()
    if not loss.isfinite():
        raise UserError("Fitting the head diverged. Its learning rate, `lr`, may be too high.")


def class_weights(stage: np.ndarray, balanced: bool) -> Tensor:
    """`(5,)` weights that average 1 over the scored epochs. Balanced, all stages count alike."""
    if not balanced:
        return torch.ones(N)
    counts = count_stages(stage)
    return counts.sum() / (counts.count_nonzero() * counts.clamp(min=1))


def count_stages(stage: np.ndarray) -> Tensor:
    return torch.from_numpy(np.bincount(stage[stage != UNSCORED], minlength=N)).float()


def train_in_passes(
    head: Head,
    train: FeatureTable,
    validation: FeatureTable | None,
    encoder: nn.Module | None,
    device: torch.device,
) -> None:
    """Train in place, as its settings say. The tables hold signals if there is an `encoder`."""
    settings = head.settings
    model = nn.ModuleList([head] if encoder is None else [head, encoder]).to(device)
    optimiser = _optimiser(head, encoder)
    schedule = torch.optim.lr_scheduler.LambdaLR(optimiser, lambda n: rate_factor(settings, n))
    rows, targets = _training_windows(train, settings)
    batches = _batches(targets, settings)
    values = torch.from_numpy(train.values)
    weights = stage_weights(settings, train.stage[train.scored])

    best_score, best_pass, best_state = -math.inf, 0, None
    for number in range(settings.passes):
        model.train()
        if encoder is not None and settings.encoder == "partial":
            encoder.eval()  # The frozen part's batch norms must not drift.
        staged = (
            (head(_features(values, rows[batch], encoder, device)).mT, targets[batch])
            for batch in islice(batches, settings.steps_per_pass(len(rows)))
        )
        descend(optimiser, staged, weights, settings.clip)
        schedule.step()
        if validation is None:
            continue
        if encoder is None:
            score = head.score(validation)
        else:
            score = head.score(validation.with_column(VALUES, embed(encoder, validation.values)))
        if score > best_score:
            best_score, best_pass, best_state = score, number, copy.deepcopy(model.state_dict())
        elif number - best_pass >= settings.patience:
            break
    if best_state:
        model.load_state_dict(best_state)


def rate_factor(settings: HeadSettings, number: int) -> float:
    """What the learning rate is multiplied by in the pass of this number, counted from 0."""
    if settings.schedule == "cosine":
        return (1 + math.cos(math.pi * number / settings.passes)) / 2
    if settings.schedule == "step" and number >= STEP_PASSES:
        return 0.1
    return 1.0


def stage_weights(settings: HeadSettings, stages: np.ndarray) -> Tensor:
    """Each stage's weight in the loss, from the training labels alone."""
    if settings.class_weights and settings.weighting == "attnsleep":
        mu = torch.tensor(ATTNSLEEP_MU)
        return mu * (mu * len(stages) / count_stages(stages).clamp(min=1)).log().clamp(min=1)
    return class_weights(stages, settings.class_weights)


def _training_windows(train: FeatureTable, settings: HeadSettings) -> tuple[Tensor, Tensor]:
    """The rows that each window with a label reads, and the stages that it should give."""
    windows = make_windows(train.starts, settings, overlap=True)
    labels = np.where(windows.staged == NONE, UNSCORED, train.stage[windows.staged])
    useful = (labels != UNSCORED).any(axis=1)
    return torch.from_numpy(windows.rows[useful]), torch.from_numpy(labels[useful])


def _batches(targets: Tensor, settings: HeadSettings) -> Iterator[Tensor]:
    """Endless batches of windows' numbers. A last, smaller batch is left out of each round."""
    count, size = len(targets), settings.batch_size
    # A window counts for the stage of its first labelled epoch.
    stages = targets[torch.arange(count), (targets != UNSCORED).int().argmax(dim=1)]
    odds = 1 / stages.bincount()[stages]
    while True:
        if settings.balanced:
            order = torch.multinomial(odds, count, replacement=True)
        else:
            order = torch.randperm(count)
        yield from order[: max(count // size * size, min(count, size))].split(size)


def _optimiser(head: Head, encoder: nn.Module | None) -> torch.optim.Optimizer:
    settings = head.settings
    groups = [{"params": list(head.parameters()), "lr": settings.lr}]
    if encoder is not None:
        rate = settings.encoder_lr or settings.lr
        groups.append({"params": trainable(encoder, settings), "lr": rate})
    adam = torch.optim.AdamW if settings.optimiser == "AdamW" else torch.optim.Adam
    amsgrad = settings.optimiser == "AMSGrad"
    return adam(groups, weight_decay=settings.weight_decay, amsgrad=amsgrad, fused=True)


def trainable(encoder: nn.Module, settings: HeadSettings) -> list[nn.Parameter]:
    """The weights of a tuned encoder that are trained. The others are frozen."""
    if settings.encoder == "tuned":
        return list(encoder.parameters())
    tunable = getattr(encoder, "tunable", None)
    if tunable is None:
        raise UserError(
            f"The encoder {type(encoder).__name__} names no part to unfreeze, as NeuroNet's do. "
            "Use --set encoder=frozen or encoder=tuned."
        )
    encoder.requires_grad_(False)
    return [parameter.requires_grad_() for parameter in tunable()]


def _features(
    values: Tensor, rows: Tensor, encoder: nn.Module | None, device: torch.device
) -> Tensor:
    if encoder is None:
        return F.embedding(rows, values).to(device)  # Faster than `values[rows]`.
    distinct, places = rows.unique(return_inverse=True)  # Windows overlap.
    return encoder(values[distinct].to(device))[places.to(device)]
