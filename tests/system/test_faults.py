"""What goes wrong on a real cluster. The tests share one, in order, which starts with no worker."""

import base64
import json
import re
import subprocess
import threading
import urllib.request
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest
import yaml

from benchmarks.opens import count_opens
from raysleep.ports import reserve_port
from tests.system.harness import ROOT, cluster_user, runs, tiny_space

pytestmark = pytest.mark.ray

ON_CPUS = ("--gpus-per-worker", 0)


def start_node(user, cpus, gpus=0, prefix=(), **variables):
    node = user.start(*prefix, "python", "-m", "tests.system.node", cpus, gpus, **variables)
    address = node.until(lambda: re.search(r"ready at (\S+)\n", node.output), "a node")[1]
    user.environment.setdefault("RAY_ADDRESS", address)
    return node


@pytest.fixture(scope="module")
def user(tmp_path_factory):
    with cluster_user(tmp_path_factory.mktemp("faults")) as user:
        start_node(user, cpus=0, TEST_DASHBOARD_PORT=str(reserve_port()))
        yield user


@pytest.fixture(scope="module")
def add_worker(user):
    """Starts the next of two worker nodes.

    The second has a GPU that torch cannot use, and a CPU without bfloat16.
    """
    waiting = [{}, {"gpus": 1, "CUDA_VISIBLE_DEVICES": "99", "ONEDNN_MAX_CPU_ISA": "AVX2"}]

    def add():
        if waiting:
            start_node(user, cpus=1, **waiting.pop(0))

    return add


@pytest.fixture
def workers(add_worker):
    add_worker()
    add_worker()


@pytest.fixture
def ward(tmp_path):
    return tmp_path


def search(user, store, name, *flags, ward=None, **values):
    space = tiny_space(**values)
    if ward:
        space["recipe"]["encoder"] = {"name": "tests.plugins:Sickly", "ward": str(ward)}
    file = user.space(f"{name}.yaml", **space)
    return user.start("raysleep", "search", file, "--data", store.location, "--name", name, *flags)


def trials(user, name):
    files = sorted(user.workspace.glob(f"searches/{name}/trials/*/trial.json"))
    return [json.loads(file.read_text()) for file in files]


def summary(user, name):
    return json.loads((user.workspace / "searches" / name / "summary.json").read_text())


@pytest.mark.on_request
def test_a_search_waits_for_a_worker_grows_with_the_cluster_and_avoids_an_unfit_node(
    user, store, add_worker, tmp_path
):
    hold = tmp_path / "hold"  # No trial ends before every node has joined.
    hold.touch()
    flags = (*ON_CPUS, "--set", f"encoder.hold={hold}")
    command = search(user, store, "growing", *flags, trials=2, rungs=1, strategy="random")
    command.until(lambda: "Waiting for more nodes" in command.output, "the wait")
    add_worker()
    command.until(lambda: list(user.workspace.glob("searches/growing/trials/*")), "a trial")

    blind = None
    if subprocess.run(["unshare", "--mount", "true"], check=False).returncode == 0:
        hide = 'mount -t tmpfs none "$1" && shift && exec "$@"'
        prefix = ("unshare", "--mount", "sh", "-c", hide, "sh", user.workspace)
        blind = start_node(user, cpus=1, prefix=prefix)
        command.until(lambda: "does not see the workspace" in command.output, "the late check")
    add_worker()
    command.until(lambda: user.processes("ray::_Inner", CUDA_VISIBLE_DEVICES="99"), "more trials")
    hold.unlink()
    command.finish()
    if blind:
        blind.process.terminate()
        blind.process.wait()

    found = trials(user, "growing")
    assert [trial["status"] for trial in found] == ["completed"] * 2
    assert len({trial["placement"][0]["node"] for trial in found}) == 2
    assert len(list(user.workspace.glob("searches/growing/trials/*/encoder.json"))) == 2


def test_a_gpu_that_cannot_compute_is_refused_before_any_trial(user, store, workers):
    printed = search(user, store, "unusable", trials=1, rungs=1).finish(2)
    assert re.search(r"Node \S+ \(\w{8}\) cannot use GPU 0: torch", printed)
    assert "--gpus-per-worker 0" in printed
    assert not (user.workspace / "searches/unusable").exists()


def test_a_poisoned_worker_and_a_passing_storage_error_lose_no_trial(user, store, workers, ward):
    (ward / "poison").touch()
    (ward / "outage").touch()
    printed = search(user, store, "poisoned", *ON_CPUS, ward=ward, trials=8).finish()
    assert not list(ward.iterdir())
    found = trials(user, "poisoned")
    assert [trial["reason"] for trial in found if trial["status"] == "failed"] == []
    assert len(found) == 8
    assert {trial["recipe"]["precision"] for trial in found} == {"float32"}  # The nodes differ.
    assert "CUDA error" in printed
    assert "SLOW_DOWN" in printed


@pytest.mark.on_request
def test_trials_that_keep_failing_stop_the_search_and_can_be_retried(user, store, workers, ward):
    (ward / "diverge").touch()
    space = {"ward": ward, "trials": 10, "rungs": 1, "strategy": "random"}
    printed = search(user, store, "doomed", *ON_CPUS, "--concurrency", 1, **space).finish(1)
    assert [trial["status"] for trial in trials(user, "doomed")].count("failed") == 6
    assert "6 trials in a row failed alike: diverged" in printed
    assert "--name doomed --resume --retry-failed" in printed
    assert summary(user, "doomed")["state"] == "interrupted"

    (ward / "diverge").unlink()
    flags = ("--resume", "--retry-failed", "--concurrency", 3)  # More than the nodes can hold.
    search(user, store, "doomed", *flags, **space).finish()
    assert [trial["status"] for trial in trials(user, "doomed")] == ["completed"] * 10
    children = runs(f"sqlite:///{user.workspace}/mlflow.db", "doomed")[1]["trial"]
    assert [run.info.status for run in children] == ["FINISHED"] * 10


@pytest.mark.on_request
def test_without_promotion_the_best_recipe_is_not_the_luckiest(user, store, workers):
    space = {"trials": 20, "rungs": 1, "strategy": "random"}
    search(user, store, "lucky", *ON_CPUS, "--max-steps", 1, **space).finish()
    # Scores rise with the learning rate, but for one lucky trial among the poor ones.
    by_rate = sorted(trials(user, "lucky"), key=lambda trial: trial["params"]["optimiser.lr"])
    for place, trial in enumerate(by_rate):
        trial["curve"][-1]["metrics"]["score"] = 0.71 if place == 2 else 0.5 + place / 100
        file = user.workspace / f"searches/lucky/trials/{trial['trial']:04d}/trial.json"
        file.write_text(json.dumps(trial | {"collapsed": False}))

    search(user, store, "lucky", "--resume", **space).finish()
    best = yaml.safe_load((user.workspace / "searches/lucky/best.yaml").read_text())["recipe"]
    assert best in [trial["recipe"] for trial in by_rate[-5:]]
    assert best == summary(user, "lucky")["best"]["recipe"]


@pytest.mark.on_request
def test_no_more_evaluation_jobs_are_submitted_than_can_run(user, store, workers, ward):
    """Ray fails a job that has waited 900 s for its resources."""
    (ward / "hold-jobs").touch()
    space = {"ward": ward, "trials": 3, "rungs": 1, "promote": 3, "small": True}
    with count_opens(store) as opens:
        command = search(user, store, "queued", *ON_CPUS, **space)
        command.until((ward / "held").exists, "an evaluation job")
        files = user.workspace.glob("searches/queued/finalists/*/evaluation/job.json")
        submitted = {json.loads(file.read_text())["id"] for file in files}
        (ward / "hold-jobs").unlink()
        command.finish()
    assert 1 <= len(submitted) <= 2
    found = summary(user, "queued")
    assert found["left_out"] == {}
    assert len(found["promoted"]) == 3
    assert all(finalist["job_id"] for finalist in found["promoted"])
    assert set(opens.values()) == {2}  # Once to verify each file, and once into Ray's blocks.


@pytest.mark.on_request
def test_a_job_gets_mlflows_credentials_and_no_log_or_file_does(user, store):
    received = []

    class Refusing(BaseHTTPRequestHandler):
        def do_GET(self):
            received.append(self.headers["Authorization"])
            self.send_error(401)

    with HTTPServer(("127.0.0.1", 0), Refusing) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        printed = user.run(
            *(ROOT / "jobs/search.sh", "severity", "--data", store.location, "--dry-run"),
            status=1,
            MLFLOW_TRACKING_URI=f"http://127.0.0.1:{server.server_port}",
            MLFLOW_TRACKING_USERNAME="ada",
            MLFLOW_TRACKING_PASSWORD=(password := f"password-{user.mark}"),
        )
        server.shutdown()
    assert received == ["Basic " + base64.b64encode(f"ada:{password}".encode()).decode()]
    assert "it wants credentials, or other ones (401)" in printed
    folders = (Path(user.scratch.name), user.home, user.folder)
    files = [file for folder in folders for file in folder.rglob("*") if file.is_file()]
    assert any(file.name.startswith("job-driver") for file in files)
    assert [file for file in files if password.encode() in file.read_bytes()] == []


@pytest.mark.on_request
def test_no_job_is_submitted_while_others_hold_the_cluster(user, workers):
    printed = user.run("python", "-m", "tests.system.busy_cluster", 2)
    assert "while busy: 0 jobs\n" in printed
    assert "afterwards: ['SUCCEEDED']\n" in printed


@pytest.mark.on_request
def test_the_dashboard_lists_a_pretraining_as_a_train_run(user, store, workers):
    recipe = user.space("recipe.yaml", **tiny_space()["recipe"])
    user.run("raysleep", "pretrain", recipe, "--data", store.location, "--name", "seen", *ON_CPUS)
    port = user.processes("tests.system.node 0")[0].environ()["TEST_DASHBOARD_PORT"]
    request = urllib.request.Request(
        f"http://127.0.0.1:{port}/api/train/v2/runs/v1",
        headers={"Authorization": f"Bearer {user.environment['RAY_AUTH_TOKEN']}"},
    )
    with urllib.request.urlopen(request) as answer:
        (run,) = json.load(answer)["train_runs"]
    assert run["name"].startswith("raysleep-encoders-seen-")
    assert run["status"] == "FINISHED"
