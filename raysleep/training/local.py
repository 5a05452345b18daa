"""Pretraining in this process, without Ray: for notebooks, tests and cross-validation."""

import itertools
from collections.abc import Iterator, Sequence

import torch
from torch import Tensor, nn

from raysleep.data.blocks import Blocks, MemoryBlocks
from raysleep.data.feed import batches
from raysleep.data.store import Store
from raysleep.stages import EPOCH_SAMPLES
from raysleep.training.loop import Trainer
from raysleep.training.prefetch import prefetch_to_gpu
from raysleep.training.recipe import Recipe


def training_batches(trainer: Trainer, blocks: Blocks) -> Iterator[Tensor]:
    """The batches that `trainer` needs next, on its rank."""
    recipe, rank, world = trainer.recipe, trainer.rank, trainer.world
    if trainer.method.synthetic:
        shape = (recipe.batch_size // world, trainer.channels, EPOCH_SAMPLES)
        return itertools.repeat(torch.zeros(shape, device=trainer.device))
    size, kind, paired = recipe.batch_size, recipe.normalisation, trainer.method.paired
    arrays = batches(blocks, size, kind, recipe.seed, trainer.step, rank, world, paired)
    tensors = map(torch.from_numpy, arrays)
    return prefetch_to_gpu(tensors, trainer.device) if trainer.device.type == "cuda" else tensors


def pretrain_locally(
    recipe: Recipe, store: Store, subjects: Sequence[str], device: torch.device | str = "cpu"
) -> nn.Module:
    """The encoder, in evaluation mode, trained on these subjects, whose epochs fit in memory."""
    trainer = Trainer(recipe, len(store.manifest.channels), device)
    for _ in trainer.run(training_batches(trainer, MemoryBlocks(store, subjects))):
        pass
    return trainer.method.encoder.eval()
