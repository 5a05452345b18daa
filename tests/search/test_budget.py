"""Estimates of time, `--fit-in` and `status`. No test here depends on the machine's speed."""

from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import raysleep
from raysleep.errors import UserError
from raysleep.results.records import TimeEstimate
from raysleep.results.time_left import seconds_left
from raysleep.results.workspace import exclusive
from raysleep.runtime.planning import PlannedWorkers
from raysleep.runtime.resources import WorkerResources
from raysleep.search.budget import speed
from raysleep.search.budget.fit_in import fit_in
from raysleep.search.config import SearchConfig
from raysleep.training.assembly import make_recipe
from tests.analysis.searches import trial, write_search
from tests.stores import tone_store

RECIPE = {"encoder": "tests.plugins:Tiny", "batch_size": 16, "steps": 1000}
SPACE = {"recipe": RECIPE, "search": {"optimiser.lr": {"loguniform": [1e-4, 1]}}, "trials": 32}


def cost(space):
    return 30 + 0.1 * space.trial_count * space.control.steps + space.trial_count


def config(space=SPACE, **arguments):
    return SearchConfig.of(space, data="store", **arguments)


@given(st.floats(np.log(100), np.log(1e6)).map(np.exp))
def test_a_fitted_search_nearly_fills_its_time_and_never_exceeds_it(seconds):
    assert 0.7 * seconds < cost(fit_in(seconds, config(), cost).load_space()) <= seconds


def test_fitting_keeps_a_given_number_and_a_grids_size():
    assert fit_in(500, config(trials=7), cost).trials == 7
    assert fit_in(500, config(max_steps=50), cost).max_steps == 50
    grid = {**SPACE, "search": {"optimiser.lr": [0.1, 0.2, 0.3]}, "strategy": "grid"}
    assert fit_in(500, config(grid), cost).load_space().trial_count == 3


def test_a_time_that_nothing_fits_in_is_refused_with_the_least_that_would_do():
    with pytest.raises(UserError, match="smallest useful search takes about 38 seconds"):
        fit_in(20, config(), cost)
    with pytest.raises(UserError, match="nothing to choose"):
        fit_in(500, config(trials=3, max_steps=9), cost)


def test_a_large_batch_is_extrapolated_from_smaller_ones(monkeypatch):
    clock, sizes = SimpleNamespace(now=0.0), []
    update = speed.Trainer.find_gradients

    def slow_update(trainer, batch):
        sizes.append(len(batch))
        clock.now += 0.05 + 0.005 * len(batch)
        return update(trainer, batch)

    monkeypatch.setattr(speed.Trainer, "find_gradients", slow_update)
    watch = SimpleNamespace(perf_counter=lambda: clock.now, monotonic=lambda: clock.now)
    monkeypatch.setattr(speed, "time", watch)
    recipes = [
        make_recipe({**RECIPE, "batch_size": 4096}),
        make_recipe({**RECIPE, "encoder": {"name": "tests.plugins:Tiny", "fault": "memory"}}),
    ]
    resources = WorkerResources(workers=2)
    measures = [partial(speed.pretraining_speed, recipe, 1, resources) for recipe in recipes]
    workers = PlannedWorkers((), resources, 1)
    large, failing = speed.measure_each(measures, workers, 60)
    assert large.step == pytest.approx(0.05 + 0.005 * 2048)
    assert (max(sizes), failing) == (32, None)


def test_a_dry_run_gives_the_time_and_the_size_that_fits(tmp_path, capsys):
    places = {"data": tone_store(tmp_path / "store").location.uri, "workspace": tmp_path / "home"}
    raysleep.run_search(SPACE, **places, max_steps=10**8, dry_run=True)
    assert " days, estimated from a few measured steps. To size it" in capsys.readouterr().out
    raysleep.run_search(SPACE, **places, fit_in="10h", dry_run=True)
    (line,) = [row for row in capsys.readouterr().out.splitlines() if row.startswith("Time")]
    assert 7 <= float(line.split()[2]) <= 10
    assert line.split()[3] == "hours,"


@pytest.mark.parametrize(
    ("changes", "row"),
    [
        ({"encoder.fault": {"choice": ["none", "memory"]}}, "up to"),
        ({"encoder.fault": "memory"}, "unknown"),
    ],
)
def test_a_recipe_that_cannot_take_a_step_does_not_end_the_plan(tmp_path, capsys, changes, row):
    places = {"data": tone_store(tmp_path / "store").location.uri, "workspace": tmp_path / "home"}
    raysleep.run_search(SPACE, **places, set=changes, dry_run=True)
    assert f"Memory     {row}" in capsys.readouterr().out


def half_done(folder):
    """Four trials, at a second a step, on two workers. Two have ended, and one is under way."""
    recipe = {"steps": 90}
    trials = [
        trial(0, {}, {30: 0.5, 90: 0.6}, recipe={**recipe, "n": 0}),
        trial(1, {}, {30: 0.4}, "stopped", recipe={**recipe, "n": 1}),
        trial(2, {}, {30: 0.7}, "running", recipe={**recipe, "n": 2}),
    ]
    estimate = TimeEstimate(start=5, trials=999, promotion=40, budgets=4 * 2 / 3)
    search = write_search(folder, {}, trials, rungs=(30, 90), request={"space": "severity"})
    changes = {"trials": 4, "concurrency": 2, "estimate": estimate}
    search.save_record(search.record().model_copy(update=changes))
    search.update_summary(state="running")
    return search


def test_time_left_follows_the_speed_that_the_trials_have_shown(tmp_path):
    search = half_done(tmp_path)
    # The usual trial takes 60 steps, so 30 + 60 steps remain, for two workers.
    assert seconds_left(search.record(), search.trials()) == pytest.approx(45 + 40)
    assert seconds_left(search.record(), []) == 5 + 999 + 40


def test_status_tells_a_running_search_from_a_killed_and_a_damaged_one(tmp_path, cli):
    assert "no search yet" in cli("status", "--workspace", tmp_path)[1]
    running, _, broken = (half_done(tmp_path / "searches" / name) for name in "abc")
    (broken.location / "summary.json").write(b"{")
    with exclusive(running.location):
        table = raysleep.status(workspace=tmp_path).sort("search")
        status, printed = cli("status", "b", "--workspace", tmp_path)
    assert table["state"].to_list() == ["running", "interrupted", "damaged"]
    assert table.row(0, named=True)["ended"] == 2
    assert status == 0
    for text in ("2/4", "about 85 seconds", "30 of 90", "search severity --name b --resume"):
        assert text in printed
    assert cli("status", "c", "--workspace", tmp_path)[0] == 2
