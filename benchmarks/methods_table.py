"""Each method's probe score, W against N3, beside the untrained encoder and band power.

    python -m benchmarks.methods_table STORE [METHOD ...] [--steps 200] [--set KEY=VALUE] [--test]

Small sizes, batches of 64, Adam at 1e-3, three seeds, and the validation subjects of one fixed
split. A setting that was chosen on those is confirmed with --test, on the test subjects.
"""

import argparse
import time
from statistics import fmean

import torch

from raysleep.data.blocks import MemoryBlocks
from raysleep.data.splits import SplitSettings, split_subjects
from raysleep.data.store import Store
from raysleep.methods import METHODS
from raysleep.search.space.dotted_keys import changed
from raysleep.search.space.loading import parse_assignments
from raysleep.search.space.spaces import ProbeSettings
from raysleep.search.tune.objective import BlockObjective
from raysleep.stages import parse_stages
from raysleep.training.assembly import make_recipe
from raysleep.training.loop import Trainer
from raysleep.training.recipe import Recipe
from raysleep.training.session import training_batches

SPLIT = SplitSettings(cover_stages=False)
PROBE = ProbeSettings(train=2000, folds=1)
CHANGES = {"fpt": {"normalisation": "epoch"}}
"""Otherwise each method has its defaults and its own encoder."""
COLUMNS = ("Method", "Encoder", "Seeds", "Mean", "Untrained", "Band power", "Rank", "Loss", "CPU s")


def measure(recipe: Recipe, blocks: MemoryBlocks, channels: int, objective: BlockObjective) -> dict:
    """One run's scores, its first and last losses, and its CPU time."""
    started = time.process_time()
    trainer = Trainer(recipe, channels)
    curve = [metrics["loss"] for metrics in trainer.run(training_batches(trainer, blocks))]
    return {
        **objective(trainer.method.encoder, recipe.normalisation),
        **objective.baselines(recipe, channels),
        "first_loss": curve[0],
        "last_loss": curve[-1],
        "seconds": time.process_time() - started,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("store")
    parser.add_argument("methods", nargs="*", default=list(METHODS.entries))
    parser.add_argument("--steps", type=int, default=200)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--test", action="store_true")
    options = parser.parse_args()
    torch.set_num_threads(1)
    store = Store.open(options.store)
    split, channels = split_subjects(store, SPLIT), len(store.manifest.channels)
    train = MemoryBlocks(store, split.train)
    held_out = MemoryBlocks(store, split.test if options.test else split.validation)
    objective = BlockObjective(train, held_out, parse_stages("W,N3"), PROBE)
    print(f"| {' | '.join(COLUMNS)} |\n{'|---' * len(COLUMNS)}|")
    for method in options.methods:
        values = {"method": method, "batch_size": 64, "steps": options.steps}
        values = changed(values | CHANGES.get(method, {}), parse_assignments(options.set))
        recipes = [make_recipe({**values, "seed": seed}, quick=True) for seed in options.seeds]
        runs = [measure(recipe, train, channels, objective) for recipe in recipes]
        mean = {key: fmean(run[key] for run in runs) for key in runs[0]}
        cells = [
            f"`{method}`",
            f"`{recipes[0].encoder.name}`",
            ", ".join(f"{run['score']:.3f}" for run in runs),
            *(f"{mean[key]:.3f}" for key in ("score", "untrained", "band_power")),
            f"{mean['effective_rank']:.0f}",
            f"{mean['first_loss']:.3g} to {mean['last_loss']:.3g}",
            f"{mean['seconds']:.0f}",
        ]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
