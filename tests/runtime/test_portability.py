"""The logic for Windows and macOS, as far as Linux can test it, and for a proxy."""

import os
import sys
from pathlib import Path, PureWindowsPath

import pytest

from raysleep.errors import UserError
from raysleep.io.locations import Location, is_path
from raysleep.results.workspace import Workspace
from raysleep.runtime.allocation import Allocation
from raysleep.runtime.embedded import bypass_proxy, check_system, temporary_folder


@pytest.mark.parametrize("text", [r"C:\Users\Zoë\sleep lab", r"\\server\share\nights", "d:/data"])
def test_a_windows_path_is_local_and_has_the_parts_that_pathlib_gives(text):
    path = PureWindowsPath(text)
    file = Location.of_path(path) / "store" / "manifest.json"
    assert file.is_local
    assert is_path(text)
    assert PureWindowsPath(file.path) == path / "store" / "manifest.json"
    assert (file.name, file.parent.name) == ("manifest.json", "store")
    assert PureWindowsPath(file.parent.parent.parent.path) == path.parent


def test_a_workspace_on_a_drive_keeps_its_own_database(monkeypatch):
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    workspace = Workspace(Location.of_path(PureWindowsPath(r"C:\results")))
    assert workspace.tracking_uri == "sqlite:///C:/results/mlflow.db"


def test_training_through_ray_on_windows_names_wsl(monkeypatch):
    with monkeypatch.context() as windows:
        windows.setattr(sys, "platform", "win32")
        with pytest.raises(UserError, match="WSL"):
            check_system()


def test_on_macos_ray_gets_no_gpu_and_its_folder_is_where_ray_puts_it(monkeypatch):
    from ray._common.utils import get_default_ray_temp_dir

    Allocation.here()  # Its imports come first, since they too ask for the platform.
    monkeypatch.delenv("RAY_TMPDIR", raising=False)
    monkeypatch.setenv("TMPDIR", "/var/folders/xy/T")
    for system in ("linux", "darwin"):
        with monkeypatch.context() as patched:
            patched.setattr(sys, "platform", system)
            assert temporary_folder() == Path(get_default_ray_temp_dir())
            assert (Allocation.here().ray_options["num_gpus"] == 0) == (system == "darwin")


def test_loopback_joins_the_hosts_that_already_bypass_the_proxy(monkeypatch):
    monkeypatch.setattr(os, "environ", {"NO_PROXY": "lab.example"})
    bypass_proxy()
    bypass_proxy()
    assert set(os.environ.values()) == {"lab.example,127.0.0.1,localhost,::1"}
    assert len(os.environ) == 3
