import sys

import pytest

from raysleep.runtime.warm_workers import warm_workers
from raysleep.runtime.worker_launcher import SOCKET, added_variables, run_forked


@pytest.mark.parametrize(
    "context",
    [
        {"env_vars": {"PYTHONPATH": "/job"}},
        {"env_vars": {"TUNE_A": "${HOME}"}},
        {"command_prefix": ["cd", "/job", "&&"]},
        {"py_executable": "/other/python"},
    ],
)
def test_an_environment_that_could_change_an_import_gets_a_new_interpreter(context):
    assert added_variables(context) is None


def test_the_variables_of_ray_tune_and_ray_train_reach_a_fork():
    variables = {"TUNE_ORIG_WORKING_DIR": "/", "RAY_TRAIN_V2_ENABLED": "1"}
    context = {"env_vars": variables, "py_executable": sys.executable, "command_prefix": []}
    assert added_variables(context) == variables


def test_without_a_server_the_launcher_goes_rays_way(monkeypatch, tmp_path):
    monkeypatch.setenv(SOCKET, str(tmp_path / "gone"))
    assert not run_forked(["worker.py"])


def test_forking_can_be_turned_off(monkeypatch):
    monkeypatch.setenv("RAYSLEEP_FORK_WORKERS", "0")
    with warm_workers() as address:
        assert address is None
