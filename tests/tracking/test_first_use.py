import subprocess
import sys

import pytest

from raysleep.results.workspace import Workspace
from raysleep.tracking.client import connect

pytestmark = pytest.mark.ray

KILLED_IN_MID_MIGRATION = """
import os, sys, sqlalchemy
from raysleep.results.workspace import Workspace
from raysleep.tracking.client import connect

@sqlalchemy.event.listens_for(sqlalchemy.Engine, "after_cursor_execute")
def die(connection, cursor, statement, *_):
    if "CREATE TABLE registered_models" in statement:
        os._exit(9)

connect(Workspace.find(sys.argv[1]))
"""


def test_a_kill_during_mlflows_first_migration_leaves_the_workspace_usable(tmp_path):
    killed = subprocess.run([sys.executable, "-c", KILLED_IN_MID_MIGRATION, tmp_path], check=False)
    assert killed.returncode == 9
    tracker = connect(Workspace.find(tmp_path))
    assert tracker.client.get_experiment(tracker.experiment_id).name == "raysleep"
    assert tracker.client.search_registered_models() == []


def test_a_workspace_is_made_in_and_from_any_folder(tmp_path, monkeypatch):
    name = r"""Zoë's "lab" :new a\b [1]*"""
    (tmp_path / name).mkdir()
    monkeypatch.chdir(tmp_path / name)
    tracker = connect(Workspace.find("results"))
    for experiment in tracker.client.search_experiments():
        run = tracker.client.create_run(experiment.experiment_id)
        tracker.client.log_text(run.info.run_id, "kept", "note.txt")
    assert len(list(tmp_path.rglob("note.txt"))) == 2
    assert len(list((tmp_path / name / "results/artifacts").rglob("note.txt"))) == 2
