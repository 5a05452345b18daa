from concurrent.futures import ThreadPoolExecutor

import pytest

from raysleep.errors import UserError
from raysleep.io.locations import Location
from raysleep.results.workspace import Workspace, check_name, claim
from tests.analysis.searches import write_search


def test_the_default_is_in_the_home_folder_and_never_the_current_one(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    assert Workspace.find().location == Location.of(tmp_path / "raysleep_results")
    monkeypatch.setenv("RAYSLEEP_HOME", str(tmp_path / "other"))
    assert Workspace.find().tracking_uri == f"sqlite:///{tmp_path}/other/mlflow.db"


def test_runs_that_start_together_get_folders_of_their_own(tmp_path):
    with ThreadPoolExecutor(8) as pool:
        folders = set(pool.map(lambda _: claim(Location.of(tmp_path), None, "a b"), range(8)))
    assert len(folders) == 8


@pytest.mark.parametrize("name", ["", "..", "a/b", "<script>", "=cmd()", "x" * 81, "a\n"])
def test_a_name_that_is_no_folder_name_is_refused(tmp_path, name):
    with pytest.raises(UserError, match="cannot name a folder"):
        check_name(Location.of(tmp_path), name)


def test_a_workspace_that_would_vanish_with_its_job_is_refused(tmp_path):
    with pytest.raises(UserError, match="which Ray deletes"):
        Workspace.find(tmp_path / "runtime_resources/working_dir_files/_ray_pkg_1/results")


@pytest.mark.parametrize("store", ["results/stores/nights", "nights", "data/nights"])
def test_a_store_that_moved_with_its_workspace_is_found(tmp_path, store):
    record = write_search(tmp_path / "s", {}, [], store=f"/cluster/project/{store}").record()
    workspace = Location.of(tmp_path / "results")
    assert record.store_in(workspace) == record.store
    (Location.of(tmp_path / store) / "manifest.json").write(b"{}")
    assert record.store_in(workspace) == str(tmp_path / store)


def test_of_two_copies_of_a_store_the_unchanged_one_is_taken(tmp_path):
    original, copy = Location.of(tmp_path / "old/nights"), Location.of(tmp_path / "nights")
    record = write_search(tmp_path / "s", {}, [], store=str(original), fingerprint="abc").record()
    (original / "manifest.json").write(b'{"fingerprint": "def"}')
    (copy / "manifest.json").write(b'{"fingerprint": "abc"}')
    assert record.store_in(Location.of(tmp_path / "results")) == str(copy)
