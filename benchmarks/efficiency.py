"""The core time in which a search matches the best of 24 random trials run by the baseline.

A recipe's confirmed score is its mean over three fresh seeds. A search has arrived once its best
completed trial confirms within 0.01 of the baseline's winner. Confirming is charged to neither.
"""

import math
import multiprocessing
import sys
import time
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from statistics import fmean, median, stdev

import numpy as np

from benchmarks.baseline.script import Script
from benchmarks.searches import CORES, Search, run_search
from benchmarks.timing import Row, ratios
from raysleep.data.blocks import MemoryBlocks
from raysleep.data.simulate import simulate
from raysleep.data.splits import split_subjects
from raysleep.data.store import Store
from raysleep.io.locations import Location
from raysleep.io.yaml_files import write_yaml
from raysleep.search.space.spaces import ProbeSettings
from raysleep.search.tune.objective import BlockObjective
from raysleep.training.assembly import build_encoder, default_augmentations, make_recipe
from raysleep.training.process import keep_freed_memory
from raysleep.training.recipe import Recipe
from raysleep.training.session import pretrain_in_memory

SEEDS = (0, 1, 2)
TRIALS = 24
BUDGET = {"batch_size": 32, "steps": 108}
PROBE = ProbeSettings(train=1500)
MARGIN = 0.01
ARMS = {
    "random": {"strategy": "random", "rungs": 1},
    "asha": {"strategy": "random"},
    "hyperopt": {"strategy": "hyperopt"},
}
"""Each adds one thing to the one before. None starts from the paper's settings."""


@dataclass(frozen=True)
class MlflowRun:
    score: float
    seconds: float


@dataclass(frozen=True)
class Contest:
    """What one seed found."""

    baseline_seconds: float
    target: list[MlflowRun]
    """The baseline's winner, confirmed by the baseline."""
    twin: list[MlflowRun]
    """The same recipe and seeds, trained by raysleep."""
    arrived: dict[str, float]
    """Core seconds for each arm; infinite if it never did."""
    whole: dict[str, float]
    winner: float
    """The confirmed score of the whole HyperOpt search's best trial."""


def measure(folder: Path) -> Iterator[Row]:
    simulate(Location.of(folder / "store"))
    with ProcessPoolExecutor(CORES, multiprocessing.get_context("spawn")) as pool:
        contests = [_contest(folder, seed, pool) for seed in SEEDS]
    baseline = [contest.baseline_seconds for contest in contests]
    arrived, whole = (
        {arm: [getattr(contest, key)[arm] for contest in contests] for arm in ARMS}
        for key in ("arrived", "whole")
    )
    yield Row(
        "Search: time to match 24 random trials",
        6,
        ratios(baseline, arrived["hyperopt"]),
        f"{median(baseline):.0f} core-seconds against {median(arrived['hyperopt']):.0f}",
    )
    yield from _shares(baseline, arrived, whole)
    gaps = ", ".join(f"{contest.winner - _mean(contest.target):+.3f}" for contest in contests)
    detail = f"its winner's confirmed score less the baseline's: {gaps}"
    yield Row(
        "Search: all 24 trials, to the end", None, ratios(baseline, whole["hyperopt"]), detail
    )
    target, twin = [r for c in contests for r in c.target], [r for c in contests for r in c.twin]
    yield _quality(target, twin, _untrained(folder / "store"))


def _shares(
    baseline: list[float], arrived: dict[str, list[float]], whole: dict[str, list[float]]
) -> Iterator[Row]:
    """Factors that, for each seed, multiply to the whole."""
    for work, slow, fast, detail in (
        ("the faster step", baseline, whole["random"], "the same 24 trials, with Ray's start"),
        ("stopping on arrival", whole["random"], arrived["random"], "known only in hindsight"),
        ("ASHA", arrived["random"], arrived["asha"], _of(whole["random"], whole["asha"])),
        ("HyperOpt", arrived["asha"], arrived["hyperopt"], _of(whole["asha"], whole["hyperopt"])),
    ):
        yield Row(f"— of which {work}", None, ratios(slow, fast), detail)


def _of(slow: list[float], fast: list[float]) -> str:
    return f"{median(ratios(slow, fast)):.2f}× over all 24 trials"


def _fresh(seed: int) -> range:
    return range(100 + 3 * seed, 103 + 3 * seed)


def _untrained(store: Path) -> float:
    recipes = [make_recipe({"seed": new}, quick=True) for seed in SEEDS for new in _fresh(seed)]
    return fmean(_data(store)[2](build_encoder(r, 1), r.normalisation)["score"] for r in recipes)


def _quality(slow: list[MlflowRun], fast: list[MlflowRun], untrained: float) -> Row:
    gaps = [ours.score - plain.score for plain, ours in zip(slow, fast, strict=True)]
    detail = (
        f"probe score {_mean(slow):.3f} against {_mean(fast):.3f} over {len(gaps)} pairs: "
        f"{fmean(gaps):+.3f}, standard error {stdev(gaps) / math.sqrt(len(gaps)):.3f}; "
        f"untrained {untrained:.3f}"
    )
    seconds = ([run.seconds for run in runs] for runs in (slow, fast))
    return Row("One trial of the same recipe, probe included", None, ratios(*seconds), detail)


def _contest(folder: Path, seed: int, pool: Executor) -> Contest:
    store = folder / "store"
    searches = {arm: _search(folder, arm, seed) for arm in ARMS}
    recipes = [Recipe(**trial.recipe) for trial in searches["random"].trials]
    runs = list(pool.map(partial(_train, store, True), recipes))
    best = recipes[int(np.argmax([run.score for run in runs]))]

    @cache
    def confirm(recipe: str, baseline: bool = False) -> list[MlflowRun]:
        parsed = Recipe.model_validate_json(recipe)
        copies = [parsed.model_copy(update={"seed": new}) for new in _fresh(seed)]
        return list(pool.map(partial(_train, store, baseline), copies))

    target = confirm(best.model_dump_json(), baseline=True)
    arrived = dict.fromkeys(ARMS, math.inf)
    for arm, search in searches.items():
        for recipe, seconds in _leaders(search):
            if _mean(confirm(recipe)) >= _mean(target) - MARGIN:
                arrived[arm] = seconds
                break
    contest = Contest(
        sum(run.seconds for run in runs),
        target,
        confirm(best.model_dump_json()),
        arrived,
        {arm: search.core_seconds() for arm, search in searches.items()},
        _mean(confirm(_leaders(searches["hyperopt"])[-1][0])),
    )
    print(f"Seed {seed}: {contest}", file=sys.stderr)  # The whole takes over half an hour.
    return contest


def _search(folder: Path, arm: str, seed: int) -> Search:
    space = {
        "recipe": {**BUDGET, "augmentations": default_augmentations(), "seed": seed},
        "search": {f"augmentations.{n}.p": {"uniform": [0, 1]} for n in default_augmentations()},
        "trials": TRIALS,
        "small": True,
        "probe": PROBE.model_dump(),
        **ARMS[arm],
    }
    write_yaml(Location.of(folder / "space.yaml"), space)
    return run_search(folder / "space.yaml", folder / "store", folder, f"{arm}-{seed}")


def _leaders(search: Search) -> list[tuple[str, float]]:
    """Each recipe that took the lead, and when."""
    completed = [trial for trial in search.trials if trial.status == "completed"]
    leaders, best = [], -math.inf
    for trial in sorted(completed, key=search.core_seconds):
        if trial.score > best:
            best = trial.score
            leaders.append((Recipe(**trial.recipe).model_dump_json(), search.core_seconds(trial)))
    return leaders


def _mean(runs: list[MlflowRun]) -> float:
    return fmean(run.score for run in runs)


@cache
def _data(folder: Path) -> tuple[Store, np.ndarray, BlockObjective]:
    keep_freed_memory()
    store = Store.open(folder)
    split = split_subjects(store)
    signals = np.concatenate([n.normalised("recording")[:, 0] for n in store.nights(split.train)])
    train, validation = (
        MemoryBlocks(store, subjects) for subjects in (split.train, split.validation)
    )
    return store, signals, BlockObjective(train, validation, range(5), PROBE)


def _train(folder: Path, baseline: bool, recipe: Recipe) -> MlflowRun:
    store, signals, scorer = _data(folder)
    started = time.process_time()
    if baseline:
        script = Script(signals, recipe)
        for _ in range(recipe.steps):
            script.step()
        encoder = script.encoder
    else:
        encoder = pretrain_in_memory(recipe, store, split_subjects(store).train)
    return MlflowRun(scorer(encoder, recipe.normalisation)["score"], time.process_time() - started)
