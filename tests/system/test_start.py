"""Starting Ray on a machine that makes it hard."""

import os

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
TWO_STARTS = """
import os, pathlib, psutil, sys
del os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"]
import ray  # Before raysleep, as a user's own module might.
ray._private.services.node_ip_address_from_perspective = lambda *_: "127.0.0.2"  # The network's.
from raysleep.process_state import preserved_process_state
from raysleep.ports import reserve_port
from raysleep.runtime.cluster import connect
from raysleep.runtime.embedded import own_head

def show(name):
    word = lambda: f"{os.environ['WORD']} {'fork' if 'torch' in sys.modules else 'new process'}"
    task = ray.remote(runtime_env={"env_vars": {"WORD": name}})(word)
    print(ray.get(task.remote()), "at", ray.nodes()[0]["NodeManagerAddress"])

def children(script):
    return [c for c in psutil.Process().children() if any(w.endswith(script) for w in c.cmdline())]

with preserved_process_state(), connect():
    show("first")
    print("spared:", not children("dashboard/dashboard.py") + children("_private/monitor.py"))
    draw = lambda: (sys.modules["numpy"].random.random(), sys.modules["torch"].rand(1).item())
    draws = ray.get([ray.remote(max_calls=1)(draw).remote() for _ in range(2)])
    print("forks differ:", all(one != other for one, other in zip(*draws)))
pathlib.Path(os.environ["PYTHONPATH"].split(os.pathsep)[0], "sitecustomize.py").unlink()
os.environ["RAY_AUTH_TOKEN"] = "another"
with preserved_process_state(), own_head(include_dashboard=True, dashboard_port=reserve_port()):
    show("second")
    (dashboard,) = children("dashboard/dashboard.py")
    print("dashboard's home:", sorted(os.listdir(dashboard.environ()["HOME"])))
    (server,) = children("fork_server.py")
    server.kill()
    task = ray.remote(runtime_env={"env_vars": {"RAYSLEEP_NEW": "1"}})(lambda: "works")
    print("without the server:", ray.get(task.remote()))
"""


def test_every_patch_of_rays_start_takes_effect(user, tmp_path):
    mark = tmp_path / "agents"
    (tmp_path / "sitecustomize.py").write_text(SLOW_AGENTS.format(mark=str(mark)))
    path = os.pathsep.join([str(tmp_path), user.environment["PYTHONPATH"]])
    printed = user.run("python", "-c", TWO_STARTS, PYTHONPATH=path)
    assert mark.read_text().split() == ["late", "late"]
    # A variable that a library might read on import needs a new process.
    assert "first new process at 127.0.0.1\n" in printed
    assert "second new process at 127.0.0.1\n" in printed
    for line in ("spared: True", "forks differ: True", "without the server: works"):
        assert line in printed
    assert "dashboard's home: ['.ray', 'ray_bootstrap_config.yaml']" in printed
    assert not list(user.home.iterdir())
    assert not user.processes()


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
