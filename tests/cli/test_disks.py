"""A full disk and a read-only one give one message, and cost no second attempt."""

import errno
import os
import sqlite3
import zipfile
from pathlib import Path

import pytest

from raysleep.io.locations import Location
from tests.stores import tone_store

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def commands(tmp_path):
    """Each with the file that it writes last."""
    with zipfile.ZipFile(Path(__file__).parents[1] / "released/v3-workspace.zip") as archive:
        archive.extractall(tmp_path)
    model, store = tmp_path / "stager", tone_store(tmp_path / "tones", subjects=3, epochs=25)
    data = ("--data", store.location, "--other-subjects")
    return {
        "simulate": (["--subjects", 2, "--hours", 0.25], "manifest.json"),
        "score": ([model, *data], "report.html"),
        "fit": ([*data, "--quick", "--encoder", model], "stager.json"),
        "evaluate": ([model, *data, "--quick", "--no-mlflow"], "evaluation.json"),
    }


def fill_disk_at(name, monkeypatch):
    write = Location.write

    def write_until_full(location, content):
        if location.name == name:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(location, content)

    monkeypatch.setattr(Location, "write", write_until_full)


@pytest.mark.parametrize("command", ["simulate", "score", "fit", "evaluate"])
def test_a_full_disk_leaves_nothing_in_the_way(command, commands, cli, tmp_path, monkeypatch):
    words, last = commands[command]
    fill_disk_at(last, monkeypatch)
    status, printed = cli(command, *words, "--out", tmp_path / "out")
    assert (status, printed.count("The disk is full")) == (2, 1)
    assert not list((tmp_path / "out").iterdir())


@pytest.mark.parametrize(
    ("command", "record"), [("search", "search.json"), ("pretrain", "pretraining.json")]
)
def test_a_run_that_could_not_begin_leaves_its_name_free(
    command, record, cli, tmp_path, monkeypatch
):
    store, space = tone_store(tmp_path / "store"), tmp_path / "space.yaml"
    space.write_text("{encoder: 'tests.plugins:Tiny', batch_size: 8, steps: 2}")
    fill_disk_at(record, monkeypatch)
    words = (command, space, "--data", store.location, "--workspace", tmp_path, "--name", "first")
    status, printed = cli(*words)
    assert (status, printed.count("The disk is full")) == (2, 1)
    assert "--resume" not in printed
    assert cli(*words, "--dry-run")[0] == 0


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (OSError(errno.EROFS, "Read-only file system", "x"), "Cannot use x: Read-only"),
        (sqlite3.OperationalError("database or disk is full"), "The disk is full"),
    ],
)
def test_other_errors_of_a_disk_are_put_in_words(error, message, cli, tmp_path, monkeypatch):
    def fail(location, content):
        raise error

    monkeypatch.setattr(Location, "write", fail)
    status, printed = cli("simulate", "--subjects", 1, "--hours", 0.25, "--out", tmp_path)
    assert (status, message in printed) == (2, True)


def test_fit_refuses_a_read_only_folder_before_it_trains(commands, cli, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "access", lambda path, mode: path != tmp_path)  # Root may always write.
    status, printed = cli("fit", *commands["fit"][0], "--out", tmp_path / "new/out")
    assert (status, printed.startswith(f"Error: {tmp_path}/new/out cannot be")) == (2, True)


def test_a_database_that_was_cut_off_is_named_before_any_trial(cli, tmp_path):
    with sqlite3.connect(file := tmp_path / "mlflow.db") as connection:
        connection.execute("CREATE TABLE filler AS SELECT zeroblob(100000)")
    connection.close()
    os.truncate(file, 50_000)
    status, printed = cli("search", "severity", "--workspace", tmp_path, "--dry-run")
    assert (status, f"{file} is damaged" in printed) == (2, True)
