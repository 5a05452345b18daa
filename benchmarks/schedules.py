"""Population-based schedules against the best constant probabilities, at equal compute.

On each of two simulated cohorts, `severity-schedule` trains six members to the full budget.
`severity` gets the number of trials whose expected steps come nearest to that. Each search's best
recipe is then trained again on three fresh seeds, and its probe is scored on the test subjects.
"""

import tempfile
from pathlib import Path
from statistics import fmean, stdev

import ray

import raysleep
from raysleep.analysis.search import Search
from raysleep.data.simulate import simulate
from raysleep.data.splits import Split
from raysleep.data.store import Store
from raysleep.evaluation.feature_cache import FeatureCache
from raysleep.heads.features import Embedding
from raysleep.heads.probe import probe_score
from raysleep.io.locations import Location
from raysleep.search.budget.stopwatch import expected_steps
from raysleep.search.space.loading import load_space
from raysleep.stages import ALL_STAGES
from raysleep.training.assembly import make_recipe
from raysleep.training.session import pretrain_in_memory

COHORTS = (201, 202)
FRESH_SEEDS = (1000, 1001, 1002)
MEMBERS, STEPS = 6, 90
CHANGES = {
    "steps": STEPS,
    "batch_size": 32,
    "probe.train": 600,
    "probe.validation": 600,
    "generations": 3,
}


def equal_trials() -> int:
    def gap(trials: int) -> float:
        space = load_space("severity", {**CHANGES, "trials": trials}, quick=True)
        return abs(expected_steps(space)[0] - MEMBERS * STEPS)

    return min(range(MEMBERS, 4 * MEMBERS), key=gap)


@ray.remote
def test_score(values: dict, store: Store, split: Split) -> float:
    recipe = make_recipe(values)
    encoder = pretrain_in_memory(recipe, store, split.train)
    cache, embedding = FeatureCache(store, ALL_STAGES), Embedding(encoder, recipe.normalisation)
    train, test = (cache.table(embedding, subjects) for subjects in (split.train, split.test))
    return probe_score(train.values, train.stage, test.values, test.stage)


def confirm(search: Search, store: Store) -> float:
    recipes = [{**search.summary.best.recipe, "seed": seed} for seed in FRESH_SEEDS]
    return fmean(ray.get([test_score.remote(r, store, search.record.split) for r in recipes]))


def compare(folder: Path) -> None:
    rows, gains = [], []
    for cohort in COHORTS:
        store = simulate(Location.of(folder / str(cohort)), people=15, seed=cohort)
        common = {"data": store.location.uri, "workspace": folder, "quick": True, "promote": 0}
        searches = [
            raysleep.run_search("severity-schedule", trials=MEMBERS, set=CHANGES, **common),
            raysleep.run_search("severity", trials=equal_trials(), set=CHANGES, **common),
        ]
        schedule, constant = (confirm(search, store) for search in searches)
        steps = [f"{search.trials['steps'].sum():,}" for search in searches]
        rows.append(f"| {cohort} | {schedule:.3f} | {constant:.3f} | {' and '.join(steps)} |")
        gains.append(schedule - constant)
    print("| Cohort | Schedule | Constant | Steps spent |", "|---|---|---|---|", *rows, sep="\n")
    error = stdev(gains) / len(gains) ** 0.5
    print(f"Schedule less constant: {fmean(gains):+.3f}, standard error {error:.3f}")


if __name__ == "__main__":
    from raysleep.runtime.cluster import connect

    with tempfile.TemporaryDirectory() as scratch, connect():
        compare(Path(scratch))
