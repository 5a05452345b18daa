"""What one whole search leaves behind, and what it never does."""

import json
import shlex

import polars as pl
import pytest

import raysleep
from raysleep.agreement import macro_f1
from raysleep.analysis.answer import answer
from raysleep.data.splits import split_subjects
from raysleep.data.store import Store
from raysleep.search.promotion.validation import read_validation
from raysleep.staging.wording import READY_QUESTION
from raysleep.training.precision import cpu_precision
from tests.system.harness import assert_tracked_once, runs

pytestmark = pytest.mark.ray


def test_it_contacts_nobody_listens_on_loopback_and_leaves_nothing_behind(searched):
    assert searched.requests == []
    assert {address.removeprefix("::ffff:") for address in searched.addresses} - {"::1"} == {
        "127.0.0.1"
    }
    assert searched.leftovers == []
    assert not {".ray", "ray_bootstrap_config.yaml", "ray_results"} & {
        p.name for p in searched.workspace.parent.iterdir()
    }


def test_the_terminal_is_calm_and_shows_both_baselines(searched):
    for text in (
        "simulated nights and a quick budget",
        "Resources",
        "Leaderboard",
        "untrained encoder",
        "band power",
        "Which recipe should I use?",
        "raysleep ui",
    ):
        assert text in searched.output
    assert not [
        word
        for word in ("WARNING", "INFO", "pid=", "Traceback", "Warning", "MLflow lacks")
        if word in searched.output
    ]
    assert "Dataset" in (searched.folder.location / "ray.log").read().decode()


def test_the_files_are_as_documented(searched):
    folder = searched.workspace / "searches" / searched.name
    trials, summary = (
        pl.read_parquet(folder / "trials.parquet"),
        json.loads((folder / "summary.json").read_text()),
    )
    assert trials["param.severity"].to_list()[:5] == [3, 4, 5, 3, 4]
    assert trials["param.severity"].to_numpy() == pytest.approx(
        trials.select(pl.sum_horizontal(r"^param.*\.p$")).to_series()
    )
    assert summary["best"]["score"] == trials.filter(status="completed")["score"].max()
    assert summary["split"] == split_subjects(
        Store.open(searched.workspace / "simulated")
    ).model_dump(mode="json")
    assert (summary["simulated"], set(summary["baselines"])) == (True, {"untrained", "band_power"})
    assert summary["best"]["recipe"]["precision"] == cpu_precision()
    assert summary["promoted"][0]["trial"] == summary["best"]["trial"]
    assert "SIMULATED" in (folder / "report.html").read_text()


def test_mlflow_has_every_trial_and_a_simulated_model_linked_to_its_trial(searched):
    uri, search = (
        f"sqlite:///{searched.workspace}/mlflow.db",
        raysleep.load_search(searched.name, searched.workspace),
    )
    assert_tracked_once(uri, searched.name, search.records)
    client, kinds = runs(uri, searched.name)
    assert {float(run.data.params["severity"]) for run in kinds["trial"]} == set(
        search.trials["param.severity"]
    )
    assert {"fingerprint", "version.torch", "version.ray"} <= kinds["trial"][0].data.tags.keys()
    assert {"report.html", "space.yaml", "leaderboard.csv", "plots"} <= {
        a.path for a in client.list_artifacts(search.record.run_id)
    }
    for run in (run for found in kinds.values() for run in found):
        (used,) = client.get_run(run.info.run_id).inputs.dataset_inputs
        assert (used.dataset.name, used.dataset.digest) == ("simulated", search.record.fingerprint)
    assert kinds["search"][0].data.metrics["best_score"] == search.summary.best.score
    assert [model.name for model in client.search_registered_models()] == ["raysleep-simulated"]
    winner = search.summary.promoted[0]
    version = client.get_model_version("raysleep-simulated", winner.model_uri.rsplit("/", 1)[1])
    assert version.tags["trial_run_id"] == search.records[winner.trial].run_id
    assert version.tags["fingerprint"] == search.record.fingerprint
    champion = client.get_model_version_by_alias("raysleep-simulated", "champion")
    assert f"models:/raysleep-simulated/{champion.version}" == search.model_uri
    assert search.summary.stager.champion
    assert search.summary.stager.test > search.summary.stager.baselines["band_power"]


def test_finalists_use_fresh_seeds_and_never_see_held_out_subjects(searched):
    search = raysleep.load_search(searched.name, searched.workspace)
    assert search.summary.control
    for finalist in search.summary.finalists:
        card = raysleep.load_encoder(finalist.model_uri, searched.workspace).card
        assert card.recipe.seed not in {trial.recipe["seed"] for trial in search.records}
        assert set(card.seen) == set(search.record.split.train)
        tested = search.evaluation(finalist).parts["test"]
        assert {"model", "untrained", "band_power"} <= tested.keys()
        assert set(tested["model"].people) == set(search.record.split.test)
        scored = read_validation(search.seed_folder(finalist, finalist.seeds[0]))[0]
        assert set(scored) == set(search.record.split.unsealed)
        assert macro_f1(scored.total()) == finalist.scores[0]


@pytest.mark.on_request
def test_promoting_again_duplicates_and_changes_nothing(searched, user):
    def state():
        client, kinds = runs(f"sqlite:///{searched.workspace}/mlflow.db", searched.name)
        files = (searched.workspace / "searches" / searched.name / "finalists").rglob("*.*")
        return (
            {kind: len(found) for kind, found in kinds.items()},
            len(client.search_model_versions()),
            {file: file.stat().st_mtime_ns for file in files},
            searched.folder.summary(),
        )

    before = state()
    user.run("raysleep", "promote", searched.name, "--workspace", searched.workspace)
    after = state()
    assert after[:3] == before[:3]
    assert after[3].promoted == before[3].promoted


def test_the_suggested_command_adds_seeds_and_keeps_those_that_were_trained(searched, user):
    (step,) = answer(raysleep.load_search(searched.name, searched.workspace)).steps
    before = searched.folder.summary().control
    assert "--ready gssc" in " ".join(
        raysleep.load_search(searched.name, searched.workspace).verdict()
    )
    user.run(*shlex.split(step.command), "--ready", "tests.ready_models:Bands")
    search = raysleep.load_search(searched.name, searched.workspace)
    assert "ready:tests.ready_models:Bands" in answer(search).findings[READY_QUESTION]
    assert search.summary.control.scores[:1] == before.scores
    assert {len(finalist.scores) for finalist in search.summary.finalists} == {3}
    low, high = search.summary.verdict.interval
    assert low < search.summary.verdict.difference < high
    assert search.comparison.people == len(search.record.split.unsealed)
