"""`search auto --quick` on varied simulated cohorts that nothing was tuned on, as a user runs it.

`python -m benchmarks.fresh_cohorts FOLDER [SEED ...]` prints the encoder's gain on the test
subjects, and the time. A second search has no presets. Its leader and the presets are trained on
one fresh seed, and their gains compared. What FOLDER already holds is not measured again.
"""

import json
import subprocess
import sys
import time
from pathlib import Path
from statistics import fmean

import raysleep
from benchmarks.held_out_gain import HeldOutGain
from raysleep.analysis.search import Search
from raysleep.data.simulate import simulate
from raysleep.data.store import Store
from raysleep.io.locations import Location
from raysleep.search.promotion.finalists import FRESH
from raysleep.search.space.loading import load_space
from raysleep.training.process import dedicate_process
from raysleep.training.recipe import Recipe
from raysleep.training.session import pretrain_in_memory

SEEDS = (301, 302, 303, 304, 305)


def search(folder: Path, seed: int, name: str, *flags: str) -> tuple[Search, float]:
    store = folder / f"store-{seed}"
    if not store.exists():
        simulate(Location.of(store), seed=seed, varied=True)
    words = ["auto", "--quick", "--data", store, "--workspace", folder, "--name", f"{name}-{seed}"]
    began = time.monotonic()
    subprocess.run(
        [sys.executable, "-m", "raysleep", "search", *map(str, words), *flags], check=True
    )
    return raysleep.load_search(f"{name}-{seed}", workspace=folder), time.monotonic() - began


def with_presets(folder: Path, seed: int) -> dict[str, float]:
    found, seconds = search(folder, seed, "auto")
    few, every, stager = found.summary.encoder_gain, found.stager.gains[-1], found.summary.stager
    return {
        "Spectral, 2 subjects": few.spectral,
        "Gain": few.difference,
        "Its lower end": few.interval[0],
        "Gain untrained": few.untrained - few.spectral,
        "Spectral, all 24": every.spectral,
        "Gain with all": every.difference,
        "The stager handed over": stager.test,
        "It without its encoder": stager.baselines.get("without_encoder", stager.test),
        "Seconds": seconds,
        "Estimated seconds": found.record.estimate.total,
    }


def without_presets(folder: Path, seed: int) -> dict[str, float]:
    found, _ = search(folder, seed, "bare", "--set", "start=[]", "--promote", "0")
    store, split, space = (
        Store.open(found.record.store),
        found.record.split,
        load_space("auto", quick=True),
    )
    held_out = HeldOutGain.of_split(store, split)
    recipes = [Recipe(**found.summary.best.recipe)]
    recipes += [space.budgeted(space.recipe_at(point))[0] for point in space.start]
    fresh = [recipe.model_copy(update={"seed": FRESH}) for recipe in recipes]
    leader, *presets = (held_out.score(pretrain_in_memory(r, store, split.train)) for r in fresh)
    spectral = held_out.score()
    return {"Gain without presets": leader - spectral, "The best preset's": max(presets) - spectral}


def main(folder: str, *seeds: str) -> None:
    dedicate_process(1)
    for measure in (with_presets, without_presets):
        rows = {}
        for seed in seeds or SEEDS:
            file = Path(folder) / f"{measure.__name__}-{seed}.json"
            if not file.exists():
                file.write_text(json.dumps(measure(Path(folder), int(seed))))
            rows[seed] = json.loads(file.read_text())
        columns = list(next(iter(rows.values())))
        rows["Mean"] = {column: fmean(row[column] for row in rows.values()) for column in columns}
        print(f"| Simulator seed | {' | '.join(columns)} |\n|{'---|' * (len(columns) + 1)}")
        for seed, row in rows.items():
            cells = [f"{value:.3f}" if value <= 1 else f"{value:.0f}" for value in row.values()]
            print(f"| {seed} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
