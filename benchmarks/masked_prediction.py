"""How far masked prediction gets as its budget grows, beside predictors that learn nothing.

    python -m benchmarks.masked_prediction STORE [--steps 200 600] [--set KEY=VALUE] [--test]

Errors are at the hidden samples of 512 held-out epochs, and scores are for W against N3. The
recipe, seed and subjects are those of `benchmarks.methods_table`.
"""

import argparse
import time

import numpy as np
import torch
from scipy.fft import dct, idct

from benchmarks.methods_table import PROBE, SPLIT
from raysleep.data.blocks import MemoryBlocks
from raysleep.data.feed import batches
from raysleep.data.splits import split_subjects
from raysleep.data.store import Store
from raysleep.methods.masked_prediction import MaskedPrediction, masked_error
from raysleep.search.space.dotted_keys import changed
from raysleep.search.space.loading import parse_assignments
from raysleep.search.tune.objective import BlockObjective
from raysleep.stages import parse_stages
from raysleep.training.assembly import make_recipe
from raysleep.training.loop import Trainer
from raysleep.training.session import training_batches

EPOCHS = 512


def interpolated(signal: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Each hidden sample on the line between the nearest visible ones."""
    time_axis, result = np.arange(signal.shape[2]), np.empty_like(signal)
    for row, channel in np.ndindex(signal.shape[:2]):
        visible = ~mask[row, 0]
        result[row, channel] = np.interp(
            time_axis, time_axis[visible], signal[row, channel, visible]
        )
    return result


def print_references(method: MaskedPrediction, signal: torch.Tensor, mask: torch.Tensor) -> None:
    numbers = method.encode(signal[:1])[0].numel()
    lines = interpolated(signal.numpy(), mask.numpy())
    slowest = idct(dct(lines)[..., : numbers // signal.shape[1]], n=signal.shape[2])
    predictions = {
        "Zero": np.zeros_like(lines),
        "A line between the visible neighbours": lines,
        f"Those lines' {numbers} slowest cosines, as many numbers as the decoder reads": slowest,
    }
    for name, predicted in predictions.items():
        print(f"{name}: {masked_error(torch.from_numpy(predicted), signal, mask):.3f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("store")
    parser.add_argument("--steps", type=int, nargs="+", default=[200, 600])
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--test", action="store_true")
    options = parser.parse_args()
    torch.set_num_threads(1)
    store = Store.open(options.store)
    split, channels = split_subjects(store, SPLIT), len(store.manifest.channels)
    train = MemoryBlocks(store, split.train)
    held_out = MemoryBlocks(store, split.test if options.test else split.validation)
    objective = BlockObjective(train, held_out, parse_stages("W,N3"), PROBE)
    values = {"method": "masked-prediction", "batch_size": 64, "steps": max(options.steps)}
    recipe = make_recipe(changed(values, parse_assignments(options.set)), quick=True)
    trainer = Trainer(recipe, channels)
    method, feed = trainer.method.eval(), training_batches(trainer, train)
    sample = torch.from_numpy(next(batches(held_out, EPOCHS, recipe.normalisation, 0, 0, 0, 1)))
    signal, mask = method.views(sample, trainer.augment, torch.Generator().manual_seed(0))
    print_references(method, signal, mask)
    print("| Steps | Error | Score | CPU s |\n|---|---|---|---|")
    started = time.process_time()
    for steps in [0, *sorted(options.steps)]:
        for _ in trainer.run(feed, until=steps):
            pass
        with torch.no_grad():
            error = method.eval()(signal, mask)["loss"]
        score = objective(method.encoder, recipe.normalisation)["score"]
        seconds = time.process_time() - started
        print(f"| {steps} | {error:.3f} | {score:.3f} | {seconds:.0f} |", flush=True)


if __name__ == "__main__":
    main()
