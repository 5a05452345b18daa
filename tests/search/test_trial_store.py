"""The trial store, and the copy of it that MLflow gets. No cluster is needed."""

import pytest

from raysleep.results.workspace import Workspace
from raysleep.search.tune.mlflow_sync import MlflowSync
from raysleep.search.tune.trial_store import TrialStore
from tests.analysis.searches import trial, write_search
from tests.system.harness import runs


@pytest.fixture
def folder(tmp_path):
    return write_search(tmp_path / "searches" / "first", {}, [], rungs=(3, 9))


def open_store(folder):
    return TrialStore(folder, folder.record())


def test_a_decision_is_on_disk_before_it_can_be_acted_on(folder):
    store = open_store(folder)
    store.add(trial(0, {}, {}, "running"))
    assert folder.trials()[0].status == "running"
    store.update(0, status="stopped", reason="behind")
    assert folder.trials()[0].status == "stopped"


def test_a_store_that_is_opened_again_holds_every_score_and_fate(folder):
    store = open_store(folder)
    store.add(trial(0, {"a": 1}, {}, "running"))
    store.add(trial(1, {"a": 2}, {}, "running"))
    store.update(0, curve=trial(0, {}, {3: 0.5}).curve)
    store.update(1, status="failed", reason="diverged")
    again = open_store(folder).trials
    assert again == store.trials
    assert (again[0].scores, again[1].reason) == ({3: 0.5}, "diverged")


def test_only_trials_that_have_ended_lose_their_checkpoints(folder):
    store = open_store(folder)
    for number, status in enumerate(["running", "completed"]):
        store.add(trial(number, {}, {3: 0.5}, status))
        (folder.trial_folder(number) / "checkpoints" / "step-3.json").write(b"")
    store.prune()
    assert [(folder.trial_folder(n) / "checkpoints").exists() for n in (0, 1)] == [True, False]


@pytest.mark.ray
def test_mlflow_catches_up_after_a_restart_and_gets_nothing_twice(folder):
    workspace = Workspace(folder.workspace.location)

    def sync(store, interrupted=False):
        mlflow_sync = MlflowSync(store, workspace, print)
        mlflow_sync.stop()
        mlflow_sync.send(interrupted)
        client, kinds = runs(workspace.tracking_uri, "first")
        assert len(kinds["search"]) == 1
        return client, sorted(kinds["trial"], key=lambda run: run.data.tags["trial"])

    store = open_store(folder)
    store.add(trial(0, {"a": 1}, {3: 0.5}, "running"))
    _, (run,) = sync(store, interrupted=True)
    assert (run.info.status, folder.trials()[0].run_id) == ("KILLED", run.info.run_id)

    store = open_store(folder)
    # The driver may have died between making the run and writing down its id.
    store.update(0, curve=trial(0, {}, {3: 0.5, 9: 0.7}).curve, status="completed", run_id=None)
    store.add(trial(1, {"a": 2}, {}, "failed", reason="diverged"))
    client, (first, second) = sync(store)
    assert first.info.run_id == run.info.run_id
    logged = client.get_metric_history(run.info.run_id, "score")
    assert sorted((point.step, point.value) for point in logged) == [(3, 0.5), (9, 0.7)]
    assert (first.info.status, first.data.metrics["final_score"]) == ("FINISHED", 0.7)
    assert (second.info.status, second.data.tags["reason"]) == ("FAILED", "diverged")
