"""Why MAE, SimMIM and Data2Vec trail their untrained encoder after a short run.

    python -m benchmarks.masked_spectrograms STORE [METHOD ...]

The setting is that of `benchmarks.methods_table`, on one seed. Each encoder is probed three ways,
as training goes on, to tell apart too little training, a lossy mean, and a shift between subjects.
"""

import argparse
from functools import partial

import numpy as np
import torch
from torch import Tensor, nn

from benchmarks.methods_table import PROBE, SPLIT
from raysleep.data.blocks import MemoryBlocks
from raysleep.data.splits import split_subjects
from raysleep.data.store import Store
from raysleep.evaluation.probe import embed, probe_score
from raysleep.search.tune.objective import Sample
from raysleep.stages import parse_stages
from raysleep.training.assembly import make_recipe
from raysleep.training.local import training_batches
from raysleep.training.loop import Trainer

STEPS = (0, 200, 800)
COLUMNS = ("Method", "Steps", "Mean of all patches", "Mean of each band", "Within subjects")


class ByBand(nn.Module):
    """The encoder's tokens averaged over time alone: `(batch, bands, dim)`."""

    def __init__(self, encoder: nn.Module) -> None:
        super().__init__()
        self.encoder = encoder

    def forward(self, x: Tensor) -> Tensor:
        encoder = self.encoder
        tokens = encoder.attend(encoder.positions(encoder.embed(encoder.patches(x))))[:, 1:]
        return tokens.unflatten(1, encoder.grid).mean(dim=2)


def scores(encoder: nn.Module, train: Sample, validation: Sample) -> list[float]:
    """The last probe learns from every other validation epoch, and is scored on the rest."""
    known, new = (
        s.features(partial(embed, ByBand(encoder)), "recording") for s in (train, validation)
    )
    flat = [part.features.reshape(len(part.stages), -1) for part in (known, new)]
    means = [np.mean(part.features, axis=1) for part in (known, new)]
    return [
        probe_score(means[0], known.stages, means[1], new.stages),
        probe_score(flat[0], known.stages, flat[1], new.stages),
        probe_score(means[1][::2], new.stages[::2], means[1][1::2], new.stages[1::2]),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("store")
    parser.add_argument("methods", nargs="*", default=["mae", "simmim", "data2vec"])
    options = parser.parse_args()
    torch.set_num_threads(1)
    store, stages = Store.open(options.store), parse_stages("W,N3")
    split = split_subjects(store, SPLIT)
    blocks = MemoryBlocks(store, split.train)
    samples = (
        Sample(blocks, stages, PROBE.train),
        Sample(MemoryBlocks(store, split.validation), stages, PROBE.validation),
    )
    print(f"| {' | '.join(COLUMNS)} |\n{'|---' * len(COLUMNS)}|")
    for method in options.methods:
        recipe = make_recipe({"method": method, "batch_size": 64, "steps": STEPS[-1]}, quick=True)
        trainer = Trainer(recipe, len(store.manifest.channels))
        batches = training_batches(trainer, blocks)
        for steps in STEPS:
            list(trainer.run(batches, steps))
            cells = [f"{score:.3f}" for score in scores(trainer.method.encoder, *samples)]
            print(f"| `{method}` | {steps} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
