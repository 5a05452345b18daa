"""What the commands do in one way: resuming, advice, workspaces, stores and devices."""

import itertools
import json
import re
import shutil
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest
import torch

import raysleep
from raysleep.data.splits import split_subjects
from raysleep.data.store import Store


@pytest.fixture
def released(tmp_path, monkeypatch):
    """A finished search called `first`, with its store and models."""
    monkeypatch.chdir(tmp_path)
    with zipfile.ZipFile(Path(__file__).parents[1] / "released/v2-workspace.zip") as archive:
        archive.extractall(tmp_path)
    return tmp_path


def change(file, **values):
    file.write_text(json.dumps(json.loads(file.read_text()) | values))


def test_a_resumed_table_keeps_its_earlier_changes(released, cli):
    request = {"format": "raysleep-reproduction", "version": 1, "paper": "contrawr", "table": "4"}
    request |= {"data": "store", "changes": {"steps": 3, "batch_size": 8, "seeds": 2}}
    (released / "table").mkdir()
    (released / "table/reproduction.json").write_text(json.dumps(request))
    words = ("reproduce", "contrawr", "--out", "table", "--resume", "--dry-run", "--no-mlflow")
    status, printed = cli(*words, "--set", "seeds=1")
    assert status == 0, printed
    encoders, steps = re.search(r"(\d+) encoders with ([\d,]+) steps", printed).groups()
    assert int(steps.replace(",", "")) == 3 * int(encoders)
    assert "and 1 seed" in printed


def test_a_resumed_search_keeps_its_earlier_changes(released, cli):
    file = released / "workspace/searches/first/search.json"
    record = json.loads(file.read_text())
    record["space"]["fixed"]["normalisation"] = "epoch"
    request = record["request"] | {"assignments": ["normalisation=epoch", "confirmations=3"]}
    change(file, request=request, space=record["space"])
    places = ("--data", "store", "--workspace", "workspace", "--name", "first")
    status, printed = cli(
        "search", "custom", *places, "--resume", "--dry-run", "--set", "confirmations=2"
    )
    assert status == 0, printed
    assert "on 2 fresh seeds" in printed


def test_a_search_outside_its_workspace_belongs_to_the_one_that_is_given(released, cli):
    moved = released / "archive/2026/first"
    shutil.move(released / "workspace/searches/first", moved)
    change(moved / "summary.json", promoted=[], control=None, stager=None)
    status, printed = cli("report", moved, "--workspace", "workspace")
    assert status == 0, printed
    assert f"promote {moved} --confirmations 3 --workspace {released / 'workspace'}" in printed
    assert raysleep.load_search(moved).folder.workspace.location.name == "raysleep_results"


def test_evaluate_verifies_the_store_before_it_starts(released, cli):
    store = Store.open("store")
    (damaged,) = store.recordings(split_subjects(store).test)
    Path(damaged.locate(store.location).path).write_bytes(b"?")
    status, printed = cli("evaluate", "stager", "--data", "store", "--no-mlflow", "--quick")
    assert (status, "is damaged" in printed) == (2, True)
    assert "Fitting" not in printed


@pytest.mark.ray
def test_an_outage_advises_only_what_the_command_can_do(released, cli, monkeypatch):
    from raysleep.tracking import outages

    class Silent(BaseHTTPRequestHandler):
        """Passes the check before the work, and is down after it."""

        calls = itertools.count()

        def do_GET(self):
            is_first = next(self.calls) == 0
            self.send_response(404 if is_first else 503)
            self.end_headers()
            self.wfile.write(b'{"error_code": "RESOURCE_DOES_NOT_EXIST"}' if is_first else b"")

    monkeypatch.setattr(outages, "PATIENCE", 0)
    with HTTPServer(("127.0.0.1", 0), Silent) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{server.server_port}")
        words = (
            "evaluate",
            "stager",
            "--data",
            "store",
            "--out",
            "out",
            "--workspace",
            "workspace",
        )
        status, printed = cli(*words, "--quick")
        server.shutdown()
    assert (status, "MLflow has not answered" in printed) == (2, True), printed
    assert "--resume" not in printed
    assert f"safe in {released / 'out'}" in printed


@pytest.fixture
def unusable_gpu(monkeypatch):
    """Torch reports a GPU, on which nothing can compute."""
    if torch.cuda.is_available():
        pytest.skip("needs a machine without a working GPU")
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "words",
    [("fit", "--encoder", "stager"), ("evaluate", "stager", "--no-mlflow", "--protocol", "mamba")],
)
def test_an_unusable_gpu_is_refused_and_the_advice_works(released, cli, unusable_gpu, words):
    words = (*words, "--data", "store", "--out", "out", "--quick")
    status, printed = cli(*words)
    assert (status, "cannot use GPU 0" in printed) == (2, True)
    assert "--gpus-per-worker 0" in printed
    status, printed = cli(*words, "--gpus-per-worker", 0)
    assert status == 0, printed


def test_finalists_are_evaluated_on_the_workers_device(released, unusable_gpu):
    from raysleep.evaluation.config import EvaluationConfig
    from raysleep.evaluation.running import evaluate_finalists
    from raysleep.io.locations import Location

    encoder = Location.of("workspace/searches/first/finalists/control/seed-1000")
    evaluate_finalists({Location.of("out"): encoder}, None, Store.open("store"), EvaluationConfig())
    assert (released / "out/evaluation.json").exists()
