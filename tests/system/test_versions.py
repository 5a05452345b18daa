"""The tutorial runs with the lowest versions that pyproject.toml allows, and with the newest.

Installing needs the network, and so comes first: `python -m tests.system.test_versions FOLDER`
makes both environments with uv. RAYSLEEP_TEST_ENVIRONMENTS then names that folder.
"""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.system.harness import ROOT
from tests.system.tutorial import follow_tutorial

ENVIRONMENTS = {"lowest-direct": "3.11", "highest": "3.13"}


@pytest.mark.ray
@pytest.mark.on_request
@pytest.mark.parametrize("resolution", ENVIRONMENTS)
def test_the_tutorial_runs(resolution, user):
    if "RAYSLEEP_TEST_ENVIRONMENTS" not in os.environ:
        pytest.skip("needs the environments that this module makes")
    programs = Path(os.environ["RAYSLEEP_TEST_ENVIRONMENTS"], resolution, "bin")
    user.environment["PATH"] = os.pathsep.join([str(programs), os.defpath])
    del user.environment["PYTHONPATH"]
    assert ENVIRONMENTS[resolution] in user.run("python", "--version")
    follow_tutorial(user)


if __name__ == "__main__":
    for resolution, python in ENVIRONMENTS.items():
        folder, uv = Path(sys.argv[1], resolution), [sys.executable, "-m", "uv"]
        subprocess.run([*uv, "venv", "--allow-existing", "--python", python, folder], check=True)
        install = ["pip", "install", "--python", folder, "--resolution", resolution, "--upgrade"]
        subprocess.run([*uv, *install, "--requirements", ROOT / "pyproject.toml", ROOT], check=True)
