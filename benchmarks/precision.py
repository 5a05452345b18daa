"""Whether training in bfloat16 costs the probe's score anything.

    python -m benchmarks.precision STORE [--stages W,N3]

Each recipe is trained on five seeds in both precisions, at its small size, and scored as a trial
is. The two runs of a seed start from the same weights and see the same batches and views.
"""

import argparse
from statistics import fmean, stdev

from scipy import stats

from raysleep.data.blocks import MemoryBlocks
from raysleep.data.splits import split_subjects
from raysleep.data.store import Store
from raysleep.search.space.spaces import ProbeSettings
from raysleep.search.tune.objective import BlockObjective
from raysleep.stages import parse_stages
from raysleep.training.assembly import make_recipe
from raysleep.training.precision import cpu_has_bfloat16
from raysleep.training.process import dedicate_process
from raysleep.training.session import pretrain_in_memory

SEEDS = 5
RECIPES = {
    "The `severity` control": {"steps": 160},
    "Spectral regression": {
        "method": "spectral-regression",
        "encoder": {"name": "simplesleepnet", "dropout": 0},
        "optimiser": {"lr": 4e-3, "schedule": "cosine"},
        "steps": 160,
    },
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("store")
    parser.add_argument("--stages")
    options = parser.parse_args()
    if not cpu_has_bfloat16():
        parser.error("this CPU lacks bfloat16, so this cannot be measured on it")
    dedicate_process(1)
    store = Store.open(options.store)
    split = split_subjects(store)
    parts = MemoryBlocks(store, split.train), MemoryBlocks(store, split.validation)
    objective = BlockObjective(*parts, parse_stages(options.stages), ProbeSettings(train=1500))
    print("| Recipe | float32 | bfloat16 | Difference (95% interval) |\n|---|---|---|---|")
    for name, values in RECIPES.items():
        scores: dict[str, list[float]] = {"float32": [], "bfloat16": []}
        for precision, found in scores.items():
            for seed in range(SEEDS):
                settings = {**values, "batch_size": 64, "seed": seed, "precision": precision}
                encoder = pretrain_in_memory(make_recipe(settings, quick=True), store, split.train)
                found.append(objective(encoder, "recording")["score"])
        gaps = [half - single for single, half in zip(*scores.values(), strict=True)]
        gap, reach = fmean(gaps), stats.t.ppf(0.975, SEEDS - 1) * stdev(gaps) / SEEDS**0.5
        means = " | ".join(f"{fmean(found):.3f}" for found in scores.values())
        print(f"| {name} | {means} | {gap:+.3f} ({gap - reach:+.3f} to {gap + reach:+.3f}) |")


if __name__ == "__main__":
    main()
