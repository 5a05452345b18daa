import subprocess
import sys
from itertools import combinations

import numpy as np
import polars as pl
import pytest
from scipy import stats

import raysleep
from raysleep.analysis.effects import importance
from raysleep.analysis.regression import Fit, holm
from raysleep.analysis.verdict import verdict
from raysleep.results.records import Parameter
from tests.analysis.searches import trial, write_search

PARAMETERS = {
    "ratio": Parameter(kind="uniform", values=(0, 1)),
    "lr": Parameter(kind="loguniform", values=(1e-5, 1e-1)),
    "idle": Parameter(kind="uniform", values=(0, 1)),
    "kind": Parameter(kind="choice", values=("a", "b", "c")),
}


def draw(rng):
    return {
        "ratio": rng.random(),
        "lr": 10 ** rng.uniform(-5, -1),
        "idle": rng.random(),
        "kind": str(rng.choice([*"abc"])),
    }


def planted(tmp_path, count):
    rng = np.random.default_rng(0)

    def score(p):
        peak = -0.5 * (p["ratio"] - 0.7) ** 2 - 0.015 * (np.log10(p["lr"]) + 3) ** 2
        return 0.8 + peak + 0.04 * (p["kind"] == "b") + rng.normal(0, 0.015)

    trials = [trial(n, point := draw(rng), {9: score(point)}) for n in range(count)]
    return raysleep.load_search(write_search(tmp_path, PARAMETERS, trials).location.path)


def test_a_planted_effect_and_its_optimum_are_found(tmp_path):
    search = planted(tmp_path, 60)
    found = {row["parameter"]: row for row in search.importance().to_dicts()}
    assert next(iter(found)) == "ratio"
    assert float(found["ratio"]["best"]) == pytest.approx(0.7, abs=0.06)
    assert np.log10(float(found["lr"]["best"])) == pytest.approx(-3, abs=0.3)
    assert (found["kind"]["best"], found["idle"]["finding"]) == ("b", "no clear effect")
    assert "ratio (best: 0." in verdict(search)[-1]
    assert search.effect("ratio").select((pl.col("high") - pl.col("low")).max()).item() < 0.06


def test_too_few_trials_are_said_to_be_so(tmp_path):
    search = planted(tmp_path, 6)
    assert set(search.importance()["finding"]) == {"too few trials"}
    assert verdict(search)[-1].startswith("Too few trials")
    with pytest.raises(raysleep.UserError, match="Too few trials"):
        search.effect("ratio")


@pytest.mark.parametrize("count", [12, 50])
def test_pure_noise_makes_a_finding_no_more_often_than_the_level_allows(count):
    rng, claims = np.random.default_rng(count), 0
    for _ in range(100):
        table = pl.DataFrame([{**draw(rng), "score": rng.standard_t(2)} for _ in range(count)])
        claims += "matters" in importance(table, PARAMETERS)["finding"]
    assert claims <= stats.binom.ppf(0.95, 100, 0.05)


def test_a_slopes_interval_is_scipys_and_holm_is_as_worked_by_hand():
    x, y = np.random.default_rng(0).random((2, 12))
    line = stats.linregress(x, y)
    reach = stats.t.ppf(0.975, 10) * line.stderr
    found = Fit.of(np.column_stack([np.ones(12), x]), y).estimate(np.array([[0.0, 1]]))
    assert np.ravel(found) == pytest.approx([line.slope, line.slope - reach, line.slope + reach])
    assert holm([0.04, 0.01, 0.03]) == pytest.approx([0.06, 0.03, 0.06])


def test_trials_stopped_at_different_budgets_are_not_compared(tmp_path):
    # Only a high ratio trains on, and training on raises the score. The ratio itself does nothing.
    rng = np.random.default_rng(0)
    points = [draw(rng) for _ in range(40)]
    trials = [
        trial(
            n,
            p,
            {3: rng.normal(0.5, 0.01), **({9: 0.8} if p["ratio"] > 0.6 else {})},
            "completed" if p["ratio"] > 0.6 else "stopped",
        )
        for n, p in enumerate(points)
    ]
    search = raysleep.load_search(write_search(tmp_path, PARAMETERS, trials, (3, 9)).location.path)
    assert search.budget() == 3
    assert "matters" not in search.importance()["finding"]
    assert set(search.progress()["best"].drop_nulls()) == {0.8}
    assert search.progress()["core_seconds"][-1] == 2 * sum(t.seconds for t in trials)


def test_augmentations_are_ranked_and_a_planted_synergy_is_found(tmp_path):
    rng, gains = np.random.default_rng(0), {"a": 0.01, "b": 0.1, "c": 0.05, "d": -0.03}
    chains = [chain for size in (1, 2, 3) for chain in combinations(gains, size)] * 3
    trials = [
        trial(
            n,
            {},
            {9: rng.normal(sum(map(gains.get, chain)) + 0.05 * ({"a", "d"} <= {*chain}), 0.002)},
            recipe={"augmentations": {name: {"p": 1} for name in chain}},
        )
        for n, chain in enumerate(chains)
    ]
    search = raysleep.load_search(write_search(tmp_path, {}, trials).location.path)
    assert search.augmentations()["augmentation"].to_list() == [*"bcad"]
    first, second, together, over_best, synergy, low, _ = search.synergy().row(0)
    assert (first, second, low > 0) == ("a", "d", True)
    assert (together, over_best, synergy) == pytest.approx((0.03, 0.02, 0.05), abs=0.005)


def test_searches_on_other_data_are_not_compared(tmp_path):
    table = planted(tmp_path / "one", 3).compare(planted(tmp_path / "two", 3))
    assert table["against_first"].to_list() == ["", "not comparable: the data differ"]


@pytest.mark.slow
def test_loading_imports_neither_ray_nor_torch_nor_mlflow(tmp_path):
    planted(tmp_path, 3)
    code = "import sys, raysleep; raysleep.load_search(sys.argv[1]).curves; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code, tmp_path], text=True).split()
    assert not {"ray", "torch", "mlflow"} & set(loaded)


def test_the_best_value_of_a_count_is_a_whole_number():
    counts = np.geomspace(1, 10**6, 13).round().astype(int)
    table = pl.DataFrame({"samples": counts, "score": 0.8 - 0.01 * (np.log10(counts) - 4.2) ** 2})
    (best,) = importance(table, {"samples": Parameter(kind="loginteger")})["best"]
    assert int(best) == pytest.approx(10**4.2, rel=0.1)
