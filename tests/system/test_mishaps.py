"""An odd path, a proxy, a deleted run, a moved workspace and a full disk cost nothing."""

import json
import shutil
import socketserver
import subprocess
import threading
import zipfile

import numpy as np
import pytest
import requests
from mlflow import MlflowClient

import raysleep
from raysleep.models.flavour import stage_epochs
from raysleep.ports import is_listening, reserve_port
from raysleep.results.workspace import Workspace
from raysleep.tracking.client import connect
from raysleep.tracking.model_uris import download, open_model
from tests.system.harness import new_user, saved_trials, tiny_space

pytestmark = pytest.mark.ray


class CountingProxy(socketserver.BaseRequestHandler):
    def handle(self):
        self.server.requests.append(self.request.recv(200))


@pytest.fixture(scope="module")
def troubled(tmp_path_factory, store):
    """A search behind a proxy, in an odd folder, whose runs are deleted while they run."""
    with (
        new_user(tmp_path_factory.mktemp("mishaps")) as user,
        socketserver.ThreadingTCPServer(("127.0.0.1", 0), CountingProxy) as proxy,
    ):
        proxy.requests = []
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        variables = dict.fromkeys(
            ["http_proxy", "https_proxy"], f"http://127.0.0.1:{proxy.server_address[1]}"
        )
        variables |= dict.fromkeys(["no_proxy", "NO_PROXY", "no_grpc_proxy"], "")
        home = user.folder / "what? 100%20 #1"
        shutil.copytree(store.location.path, home / "nights")
        space = user.space("s.yaml", **tiny_space(0.3, trials=2, promote=1, start=[{}]))
        words = ("--data", home / "nights", "--workspace", home, "--name", "s")
        search = user.start("raysleep", "search", space, *words, **variables)
        (deleted, *_) = search.until(
            lambda: [t.run_id for t in saved_trials(home, "s") if t.run_id], "a run"
        )
        client = MlflowClient(Workspace.find(home).tracking_uri)
        client.delete_run(client.get_run(deleted).data.tags["mlflow.parentRunId"])
        client.delete_run(deleted)
        output = search.finish()
        proxy.shutdown()
        yield user, home, output, proxy.requests


def test_the_search_goes_on_keeps_to_its_folder_and_never_calls_the_proxy(troubled):
    user, home, output, requests = troubled
    assert "Traceback" not in output
    assert "What did pretraining buy?" in output
    assert requests == []
    assert {file.name for file in user.folder.iterdir() if file.suffix != ".log"} == {
        home.name,
        "s.yaml",
    }
    assert list(home.glob("artifacts/*/artifacts/model/MLmodel"))
    assert list(home.glob("artifacts/*/artifacts/report.html"))


def test_a_copy_of_the_workspace_has_its_models_its_store_and_its_new_artifacts(troubled, tmp_path):
    _, home, _, _ = troubled
    copy = shutil.copytree(home, tmp_path / "laptop")
    hidden = home.rename(home.with_name("gone"))
    try:
        assert open_model("models:/raysleep-simulated@champion", copy).card.channels == ("EEG0",)
        tracker = connect(Workspace.find(copy))
        assert tracker.client.create_run(tracker.experiment_id).info.artifact_uri.startswith(
            str(copy)
        )
        plan = raysleep.run_search(
            home.with_name("s.yaml"), name="s", workspace=copy, resume=True, dry_run=True
        )
        assert plan is None
        assert not home.exists()
    finally:
        hidden.rename(home)


def test_the_model_brings_its_own_raysleep_and_is_served_on_loopback(troubled, tmp_path):
    user, home, _, _ = troubled
    model = tmp_path / download(
        "models:/raysleep-simulated@champion", Workspace.find(home), str(tmp_path)
    )
    (wheel,) = [
        line for line in (model / "requirements.txt").read_text().split() if "raysleep" in line
    ]
    assert "raysleep/models/flavour.py" in zipfile.ZipFile(model / wheel).namelist()
    assert "- raysleep" not in (model / "conda.yaml").read_text()

    port = reserve_port()
    words = ("serve", "-m", model, "--env-manager", "local", "--host", "127.0.0.1", "--port", port)
    server = user.start("mlflow", "models", *words)
    server.until(lambda: is_listening(port), "the server")
    epochs = np.random.default_rng(0).normal(size=(4, 1, 3000)).astype(np.float32)
    with requests.Session() as session:
        session.trust_env = False
        reply = session.post(
            f"http://127.0.0.1:{port}/invocations", json={"inputs": epochs.tolist()}, timeout=120
        )
    expected = stage_epochs(open_model(model), epochs)
    np.testing.assert_allclose(json.loads(reply.text)["predictions"], expected, atol=1e-5)


@pytest.mark.on_request
def test_a_full_disk_gives_one_message_and_the_search_resumes(user, store):
    if subprocess.run(["unshare", "-rm", "true"], check=False).returncode:
        pytest.skip("A small file system cannot be mounted here.")
    space, disk = user.space("s.yaml", **tiny_space(0.2, trials=2)), user.folder / "disk"
    disk.mkdir()
    search = f"raysleep search {space} --data {store.location} --workspace {disk} --name s"
    script = f"""
        mount -t tmpfs -o size=20m none {disk}
        {search} & searching=$!
        until ls {disk}/searches/s/trials/*/checkpoints/*.json >/dev/null 2>&1; do sleep 0.2; done
        while kill -0 $searching 2>/dev/null; do
            cat /dev/zero >> {disk}/filler 2>/dev/null; sleep 0.1
        done
        wait $searching; echo "status $?"
        rm {disk}/filler
        {search} --resume
    """
    before, _, after = user.run("unshare", "-rm", "sh", "-c", script).partition("status 2")
    assert before.count("The disk is full") == 1
    assert f"--name s --resume --workspace {disk}" in before
    assert "Traceback" not in before + after
    assert "Leaderboard" in after
    assert "Failed trials" not in after
