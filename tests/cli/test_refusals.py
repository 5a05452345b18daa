"""A mistake ends in exit status 2 and a message, before Ray starts, with nothing written."""

import shutil
import subprocess
import sys
from types import SimpleNamespace

import pytest

import raysleep
from raysleep.cli import COMMANDS
from tests.plugins import Tiny
from tests.stores import tone_store


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stores")
    entry = tone_store(folder / "good").manifest.recordings[0]
    tone_store(folder / "pair", subjects=2)
    (folder / "empty").mkdir()
    shutil.copytree(folder / "good", folder / "damaged")
    (folder / "damaged" / entry.file).write_bytes(b"PAR1")
    return folder


@pytest.fixture(autouse=True)
def no_cluster(monkeypatch):
    monkeypatch.setenv("RAY_ADDRESS", "local")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("severty --data good", "Did you mean 'severity'?"),
        ("nothing.yaml --data good", "nothing.yaml does not exist"),
        ("severity --data good --set optimizer.lr=1", "Did you mean 'optimiser'?"),
        ("severity --data good --set augmentations.mixup.p=1.2", "'augmentations.mixup.p' is 1.2"),
        ("severity --data good --set nonsense", "KEY=VALUE"),
        ("severity --data good --set method=neuronet", "neuronet"),
        ("severity --data good --set batch_size=4096", "only 160 epochs"),
        ("severity --data good --stages W,N5", "Unknown stage 'N5'"),
        ("severity --data good --time-budget soon", "such as 90s"),
        ("severity --data absent", "does not exist"),
        ("severity --data empty", "is empty"),
        ("severity --data damaged", "is damaged"),
        ("severity --data pair", "Too few subjects"),
        ("severity --data good --name taken", "already in use"),
        ("severity --data good --name other --resume", "Unknown search 'other'"),
        ("severity --data good --resume", "no unfinished 'severity' search"),
        ("severity --data good --cpus-per-worker 9999", "can have only"),
        ("severity --data good --gpus-per-worker 2", "one GPU"),
    ],
)
def test_search_refuses(cli, stores, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(stores)
    (tmp_path / "searches" / "taken").mkdir(parents=True)
    status, printed = cli("search", *arguments.split(), "--quick", "--workspace", tmp_path)
    assert status == 2
    assert message in printed
    assert [path.name for path in tmp_path.rglob("*")] == ["searches", "taken"]


def test_a_dry_run_shows_the_plan_and_writes_nothing(cli, stores, tmp_path):
    status, printed = cli(
        "search",
        "severity",
        "--data",
        stores / "good",
        "--quick",
        "--dry-run",
        "--workspace",
        tmp_path,
    )
    assert status == 0
    assert "4 training, 1 validation, 1 test" in printed
    assert "each 1 × (1 CPU" in printed
    assert not list(tmp_path.iterdir())


def test_inspect_counts_subjects_hours_and_stages(cli, stores):
    status, printed = cli("inspect", stores / "good")
    assert status == 0
    assert "240 epochs of 6 subjects: 6 nights, 2.0 hours" in printed
    assert printed.splitlines()[-1].split() == ["All", "6", "2.0", *["48"] * 5, "0"]


def test_list_shows_spaces_and_components_with_their_settings(cli):
    status, printed = cli("list")
    assert status == 0
    assert all(word in printed for word in ("severity", "simplesleepnet", "temperature=", "mixup"))


@pytest.mark.parametrize("command", [name for names in COMMANDS.values() for name in names])
def test_every_command_has_help(cli, command):
    status, printed = cli(command, "--help")
    assert status == 0
    assert f"raysleep {command}" in printed


def test_help_imports_nothing_heavy():
    code = "import sys, raysleep.cli as c; c.application(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"torch", "ray", "mlflow", "numpy", "pyarrow", "pydantic"} & set(loaded)


@pytest.mark.parametrize("module", ["__main__", "made_in_a_cell"])
def test_a_class_that_workers_cannot_import_is_refused_before_ray(module, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, module, SimpleNamespace(Mine=Tiny))
    store = tone_store(tmp_path / "store")
    space = {"encoder": f"{module}:Mine", "batch_size": 8}
    with pytest.raises(raysleep.UserError, match=r"notebook.*'my_parts:Mine'"):
        raysleep.run_search(space, data=store.location.path, workspace=tmp_path / "home")
    assert not (tmp_path / "home/searches").exists()


def test_a_registry_without_aliases_is_refused_before_the_first_trial(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("MLFLOW_REGISTRY_URI", "databricks")
    store = tone_store(tmp_path / "store")
    words = ("search", "severity", "--quick", "--data", store.location, "--workspace", tmp_path)
    status, printed = cli(*words, "--dry-run")
    assert (status, "MLFLOW_REGISTRY_URI" in printed) == (2, True)
    assert cli(*words, "--dry-run", "--promote", 0)[0] == 0


def test_evaluate_refuses_such_a_registry_before_it_evaluates(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("MLFLOW_REGISTRY_URI", "databricks")
    store = tone_store(tmp_path / "store")
    words = ("evaluate", "contrawr", "--quick", "--data", store.location, "--workspace", tmp_path)
    status, printed = cli(*words, "--register")
    assert (status, "leave out --register" in printed) == (2, True)
    assert not (tmp_path / "evaluations").exists()
