"""Fitting any head: at once where that is possible, and otherwise by gradient descent."""

import numpy as np
import torch
from torch import nn
from torch.nn import functional as F

from raysleep.agreement import N
from raysleep.errors import UserError
from raysleep.heads.descent import stage_weights, train_in_passes
from raysleep.heads.networks import Head, Neighbours
from raysleep.heads.probe import copy_logistic, device_of, embed, fit_logistic
from raysleep.heads.settings import HeadSettings
from raysleep.heads.table import FeatureTable
from raysleep.training.assembly import CPU, seeded

SINGLE_EPOCH_BATCH = 100
"""DeepSleepNet's batch size in its first phase."""


def fit_head(
    settings: HeadSettings,
    train: FeatureTable,
    validation: FeatureTable | None = None,
    encoder: nn.Module | None = None,
    seed: int = 0,
    body: nn.Module | None = None,
    device: torch.device = CPU,
) -> Head:
    """Fit a head on embeddings, or on signals together with their encoder.

    Args:
        settings: The head and its training.
        train: Embeddings, or normalised signals if there is an `encoder`.
        validation: Chooses the pass with the best macro-F1. Without it, the last pass is kept.
        encoder: Is trained too, in place.
        seed: Decides the head's initial weights, the batches and dropout.
        body: A supervised network's own head, which is trained in place.
        device: Where gradient descent runs.

    Returns:
        The head, in evaluation mode.
    """
    stages = train.stage[train.scored]
    if len(set(stages)) < 2:
        raise UserError("The training subjects have fewer than two of the stages to tell apart.")
    if encoder is not None and not settings.stops_early:
        raise UserError(f"A {settings.head} head needs a frozen encoder. Use head=mlp.")
    with seeded(seed, device):
        example = train.values[:1] if encoder is None else embed(encoder, train.values[:1])
        head = Head(settings, example.shape[1], len(stages), body)
        head.absent.copy_(torch.from_numpy(np.bincount(stages, minlength=N) == 0))
        if encoder is None:
            _fit_on_embeddings(head, train, validation, device)
        else:
            if settings.encoder_passes:
                _train_encoder_alone(encoder, example.shape[1], settings, train)
            train_in_passes(head, train, validation, encoder, device)
    return head.eval()


def _fit_on_embeddings(
    head: Head, train: FeatureTable, validation: FeatureTable | None, device: torch.device
) -> None:
    settings, stages = head.settings, train.stage[train.scored]
    features = torch.from_numpy(train.values[train.scored]).float()
    spread = features.double().std(dim=0, correction=0)
    head.mean.copy_(features.double().mean(dim=0))
    head.scale.copy_(torch.where(spread > 0, spread, 1))
    if isinstance(head.body, Neighbours):
        head.body.points.copy_(head.standardise(features))
        votes = F.one_hot(torch.from_numpy(stages), N)
        head.body.votes.copy_(votes * stage_weights(settings, stages))
    elif isinstance(head.body, nn.Linear):
        copy_logistic(fit_logistic(features.numpy(), stages, settings.class_weights)[-1], head.body)
    else:
        train_in_passes(head, train, validation, None, device)


def _train_encoder_alone(
    encoder: nn.Module, dim: int, settings: HeadSettings, train: FeatureTable
) -> None:
    """DeepSleepNet's first phase, under a linear layer that is then thrown away."""
    phase = HeadSettings(
        head="network",
        context=1,
        encoder=settings.encoder,
        balanced=True,
        lr=settings.lr,
        batch_size=SINGLE_EPOCH_BATCH,
        passes=settings.encoder_passes,
        min_steps=settings.min_steps,
    )
    head = Head(phase, dim, body=nn.Linear(dim, N))
    train_in_passes(head, train, None, encoder, device_of(encoder))
