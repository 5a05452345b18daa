"""Starting Ray on a machine that makes it hard."""

import pytest

from raysleep.ports import reserve_port

pytestmark = pytest.mark.ray

# Ray's own limit for its agents is 15 seconds, which a busy machine or a slow disk can exceed.
SLOW_AGENTS = """
import sys, time
if any(word.endswith(("dashboard/agent.py", "agent/main.py")) for word in sys.orig_argv):
    time.sleep(17)
    open({mark!r}, "a").write("late\\n")
"""
USE_AN_AGENT = """
from raysleep.runtime.cluster import connect
with connect():
    import os, ray
    task = ray.remote(runtime_env={"env_vars": {"WORD": "delivered"}})(lambda: os.environ["WORD"])
    print(ray.get(task.remote()))
"""
IMPORT_RAY_FIRST = """
import os
del os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"]
import ray
ray._private.services.node_ip_address_from_perspective = lambda *_: "127.0.0.2"  # The network's.
from raysleep.runtime.cluster import connect
with connect():
    print("node at", ray.nodes()[0]["NodeManagerAddress"])
"""


def test_ray_starts_although_its_agents_are_slow(user, tmp_path):
    mark = tmp_path / "agents"
    (tmp_path / "sitecustomize.py").write_text(SLOW_AGENTS.format(mark=str(mark)))
    assert "delivered" in user.run("python", "-c", USE_AN_AGENT, PYTHONPATH=str(tmp_path))
    assert mark.read_text().split() == ["late", "late"]
    assert not user.processes()


def test_the_node_is_on_loopback_although_a_users_module_imported_ray_first(user):
    assert "node at 127.0.0.1\n" in user.run("python", "-c", IMPORT_RAY_FIRST)


def test_a_ray_that_cannot_start_is_explained_and_leaves_no_process(user, tmp_path):
    too_long = tmp_path / ("x" * 110)
    too_long.mkdir()
    printed = user.run(
        "raysleep", "cluster", "--port", reserve_port(), RAY_TMPDIR=too_long, status=2
    )
    assert "Ray did not start" in printed
    assert "path length" in printed
    assert "Traceback" not in printed
    assert not user.processes()
