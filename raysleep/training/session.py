"""The loop with its surroundings: restoring, scoring, checkpointing and saving the encoder."""

import itertools
import os
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import torch
from torch import Tensor, nn

from raysleep.curves import CurvePoint
from raysleep.data.blocks import Blocks, MemoryBlocks
from raysleep.data.feed import batches
from raysleep.data.scaling import Normalisation
from raysleep.data.store import Store
from raysleep.io.locations import Location
from raysleep.progress import ProgressDisplay
from raysleep.stages import EPOCH_SAMPLES
from raysleep.training.checkpoints import restore_checkpoint, save_checkpoint
from raysleep.training.loop import Trainer
from raysleep.training.memory import device_memory, step_memory
from raysleep.training.prefetch import prefetch_to_gpu
from raysleep.training.pretrained import EncoderCard, Pretrained
from raysleep.training.recipe import Recipe

Score = Callable[[nn.Module, Normalisation], dict[str, float]]


@dataclass(frozen=True)
class TrainingJob:
    """One encoder to train. With a folder, it is saved, and goes on from its last checkpoint."""

    card: EncoderCard
    data: Blocks | Iterator[Tensor]
    """The blocks to draw batches from; or, for a job without a folder, endless batches."""
    folder: Location | None = None
    scorer: Score | None = None
    recomputes: bool = False

    def within(self, memory: float | None, workers: int = 1) -> "TrainingJob":
        """This job for workers of so many bytes each. It is settled once, for all of them."""
        needed = step_memory(self.card.recipe, len(self.card.channels), workers)
        return replace(self, recomputes=needed.recomputes_in(memory))

    @property
    def checkpoints(self) -> Location:
        assert self.folder is not None
        return self.folder / "checkpoints"


class TrainingSession:
    """A job in this process, which may be one rank of several. Rank 0 scores and writes."""

    def __init__(self, job: TrainingJob, device: torch.device | str = "cpu") -> None:
        self.job = job
        self.trainer = Trainer(job.card.recipe, len(job.card.channels), device, job.recomputes)
        self.curve: list[CurvePoint] = []
        if job.folder:
            self.curve = restore_checkpoint(job.checkpoints, self.trainer, job.card.fingerprint)
        self.placement: list[dict[str, Any]] = []
        data = job.data
        self._batches = training_batches(self.trainer, data) if isinstance(data, Blocks) else data
        self._interval = float(os.environ.get("RAYSLEEP_CHECKPOINT_SECONDS", 60))

    def advance(self, until: int) -> Iterator[None]:
        """Train to step `until` and score there, pausing whenever `curve` has grown."""
        job = self.job
        saved = resumed = time.monotonic()
        for metrics in self.trainer.run(self._batches, until):
            step = self.trainer.step
            arrived, leading = step == until, self.trainer.rank == 0
            if arrived and leading and job.scorer:
                metrics |= job.scorer(self.trainer.method.encoder, job.card.recipe.normalisation)
            spent = (self.curve[-1].seconds if self.curve else 0) + time.monotonic() - resumed
            now = round(time.time() * 1000)
            self.curve.append(CurvePoint(step=step, seconds=spent, timestamp=now, metrics=metrics))
            if leading and (arrived or time.monotonic() - saved >= self._interval):
                self._save()
                saved = time.monotonic()
            yield
            resumed = time.monotonic()

    def finish(self, progress: ProgressDisplay | None = None) -> Pretrained:
        """Train to the recipe's end, and return the encoder in evaluation mode."""
        steps = self.job.card.recipe.steps
        for _ in self.advance(steps):
            if progress:
                progress.advance(self.trainer.step, steps)
        return Pretrained(self.trainer.method.encoder.eval(), self.job.card)

    def close(self) -> None:
        """Nothing outlives a local session. A `RayTrainSession` has workers to free."""

    def _save(self) -> None:
        job, trainer = self.job, self.trainer
        if job.folder is None:
            return
        if trainer.step == job.card.recipe.steps:
            Pretrained(trainer.method.encoder, job.card).save(job.folder)
        save_checkpoint(job.checkpoints, trainer, job.card.fingerprint, self.curve)


def training_batches(trainer: Trainer, blocks: Blocks) -> Iterator[Tensor]:
    """The batches that `trainer` needs next, on its rank."""
    recipe, rank, world = trainer.recipe, trainer.rank, trainer.world
    if trainer.method.synthetic:
        shape = (recipe.batch_size // world, trainer.method.channels, EPOCH_SAMPLES)
        return itertools.repeat(torch.zeros(shape, device=trainer.device))
    size, kind = recipe.batch_size, recipe.normalisation
    pairs = trainer.method.paired, trainer.method.night_pairs
    arrays = batches(blocks, size, kind, recipe.seed, trainer.step, rank, world, *pairs)
    tensors = map(torch.from_numpy, arrays)
    return prefetch_to_gpu(tensors, trainer.device) if trainer.device.type == "cuda" else tensors


def pretrain_in_memory(
    recipe: Recipe, store: Store, subjects: Sequence[str], device: torch.device | str = "cpu"
) -> nn.Module:
    """The encoder, back on the CPU, trained in this process on subjects who fit in memory."""
    job = TrainingJob(EncoderCard.describe(recipe, store, subjects), MemoryBlocks(store, subjects))
    job = job.within(device_memory(torch.device(device)))
    return TrainingSession(job, device).finish().encoder.cpu()
