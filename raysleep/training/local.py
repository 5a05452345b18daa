"""Pretraining in this process, without Ray: for notebooks, tests and cross-validation."""

import itertools
from collections.abc import Iterator, Sequence

import torch
from torch import Tensor, nn

from raysleep.data.blocks import Blocks, MemoryBlocks
from raysleep.data.feed import batches
from raysleep.data.store import Store
from raysleep.stages import EPOCH_SAMPLES
from raysleep.training.loop import Training
from raysleep.training.recipe import Recipe


def training_batches(training: Training, blocks: Blocks) -> Iterator[Tensor]:
    """The batches that `training` needs next, on its rank."""
    recipe, rank, world = training.recipe, training.rank, training.world
    if training.method.synthetic:
        shape = (recipe.batch_size // world, training.channels, EPOCH_SAMPLES)
        return itertools.repeat(torch.zeros(shape, device=training.device))
    arrays = batches(
        blocks, recipe.batch_size, recipe.normalisation, recipe.seed, training.step, rank, world
    )
    tensors = map(torch.from_numpy, arrays)
    # Only from pinned memory can a copy to the GPU proceed without holding up the host.
    return map(Tensor.pin_memory, tensors) if training.device.type == "cuda" else tensors


def pretrain_locally(
    recipe: Recipe, store: Store, subjects: Sequence[str], device: torch.device | str = "cpu"
) -> nn.Module:
    """The encoder, in evaluation mode, after training on these people's epochs, held in memory."""
    training = Training(recipe, len(store.manifest.channels), device)
    for _ in training.run(training_batches(training, MemoryBlocks(store, subjects))):
        pass
    return training.method.encoder.eval()
