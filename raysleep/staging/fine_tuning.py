"""Training a copy of the encoder further on labelled epochs."""

import copy
from collections.abc import Iterator
from typing import cast

import numpy as np
import torch
from torch import Tensor, nn
from torch.utils.flop_counter import FlopCounterMode

from raysleep.encoders.ready import ReadyEncoder
from raysleep.heads.descent import descend
from raysleep.heads.probe import device_of, embed, embed_narrowed
from raysleep.heads.table import FeatureTable
from raysleep.stages import EPOCH_SAMPLES, STAGES
from raysleep.training.assembly import seeded

STEPS, BATCH_SIZE = 400, 64
LEARNING_RATE = 1e-3
MOST_CPU_OPERATIONS = 1e8
"""Floating-point operations to embed one epoch. Above this, every fold would take minutes."""


def is_affordable(encoder: nn.Module, channels: int) -> bool:
    """Whether fine-tuning once for every fold is in reach: on a GPU, or with a small encoder."""
    return device_of(encoder).type != "cpu" or is_small(encoder, channels)


def is_small(encoder: nn.Module, channels: int) -> bool:
    """Whether one core runs an encoder quickly. A ready-trained one is never taken to be small."""
    if isinstance(encoder, ReadyEncoder):
        return False
    signal = np.zeros((1, channels, EPOCH_SAMPLES), np.float32)
    frozen = copy.deepcopy(encoder).requires_grad_(False)  # The counter trips over weights' views.
    with FlopCounterMode(display=False) as counter:
        embed(frozen, signal)
    return counter.get_total_flops() <= MOST_CPU_OPERATIONS


def fine_tune(encoder: nn.Module, train: FeatureTable, weights: Tensor, seed: int) -> nn.Module:
    """Train a copy of `encoder` under a linear layer, which is then dropped.

    Args:
        encoder: Pretrained. It is left as it is, and the copy trains on its device.
        train: A table with the feature `signal`.
        weights: `(5,)` class weights.
        seed: For the order of the epochs, dropout and the linear layer.

    Returns:
        The copy, in evaluation mode.
    """
    device, scored = device_of(encoder), train.take(train.scored)

    def batches(network: nn.Module) -> Iterator[tuple[Tensor, Tensor]]:
        for _ in range(STEPS):
            batch = torch.randint(len(scored), (BATCH_SIZE,)).sort().values.numpy()
            signal = torch.from_numpy(scored.features["signal"][scored.rows[batch]])
            yield network(signal.to(device, torch.float32)), torch.from_numpy(scored.stage[batch])

    with seeded(seed, device):
        tuned = copy.deepcopy(encoder).requires_grad_()
        dim = cast(int, tuned.dim)
        network = nn.Sequential(tuned, nn.BatchNorm1d(dim), nn.Linear(dim, len(STAGES)))
        optimiser = torch.optim.AdamW(network.to(device).train().parameters(), weight_decay=0.01)
        schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, LEARNING_RATE, total_steps=STEPS)
        descend(optimiser, batches(network), weights, 1.0, schedule)
    return tuned.eval()


def embed_table(encoder: nn.Module, table: FeatureTable, sign: int) -> np.ndarray:
    """`(rows, dim)` embeddings of a table's feature `signal`, times `sign`."""
    parts = np.split(table.rows, range(256, len(table), 256))
    signals = (sign * table.features["signal"][rows].astype(np.float32) for rows in parts)
    return np.concatenate([embed_narrowed(encoder, signal) for signal in signals])
