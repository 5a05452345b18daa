"""Every use of Ray's private parts, each where Ray 2.61 offers no public way.

pyproject.toml pins that minor version. tests/runtime/test_ray_internals.py and
tests/system/test_start.py fail if one of these patches stops taking effect.
"""

import os
import site
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

from raysleep.ports import is_listening, reserve_port
from raysleep.runtime import worker_launcher

JOB_PORT = "dashboard_agent_listen_port"
SERVING_PORTS = (JOB_PORT, "runtime_env_agent_port")
METRICS_PORTS = ("metrics_agent_port", "metrics_export_port")
AGENT_SECONDS = 180


def forget_token() -> None:
    """Ray keeps the first token that a process reads, and the next cluster may have another."""
    from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]

    AuthenticationTokenLoader.instance().reset_cache()


def dashboard_address() -> str | None:
    """That of the connected cluster. Only the call of `ray.init` is told it in public."""
    from ray._private.worker import get_dashboard_url

    url = get_dashboard_url()
    if not url:
        return None
    return url if "://" in url else f"http://{url}"


def keep_on_loopback() -> None:
    """Ray reads this setting on import, which a user's own encoder may have caused already."""
    from ray._private import ray_constants

    ray_constants.ENABLE_RAY_CLUSTER = False


@contextmanager
def patient_start(host: str = "127.0.0.1") -> Iterator[None]:
    """Around the start of a node: choose its agents' ports, and wait for the agents afterwards.

    Left to itself, a node dies unless its agents report their ports within 15 seconds, which a
    busy machine exceeds, and no setting lengthens that. `ray.init` also gives every job agent the
    same port, so that a second Ray on the machine takes no jobs.
    """
    from ray._private import ray_constants, services

    ports: dict[str, int] = {}
    start_raylet, start_process = services.start_raylet, services.start_ray_process

    def with_ports(*arguments: Any, **keywords: Any) -> Any:
        ports.update({name: reserve_port() for name in (*SERVING_PORTS, *METRICS_PORTS)})
        return start_raylet(*arguments, **keywords | ports)

    def with_flag(command: list[str], kind: str, *arguments: Any, **keywords: Any) -> Any:
        if kind == ray_constants.PROCESS_TYPE_RAYLET:  # Ray passes on only the other three.
            command = [*command, f"--{JOB_PORT}={ports[JOB_PORT]}"]
        return start_process(command, kind, *arguments, **keywords)

    with patch.multiple(services, start_raylet=with_ports, start_ray_process=with_flag):
        yield
    deadline = time.monotonic() + AGENT_SECONDS
    while not all(is_listening(ports[name], host) for name in SERVING_PORTS):
        if time.monotonic() > deadline:
            raise TimeoutError(f"its agents did not answer within {AGENT_SECONDS} seconds")
        time.sleep(0.05)


@contextmanager
def quiet_dashboard(home: Path) -> Iterator[None]:
    """Give Ray's dashboard process, and no other, the empty folder `home` as its home.

    That process starts even without a dashboard, and asks the cloud metadata addresses where it
    runs unless its home holds `ray_bootstrap_config.yaml`. No setting turns that off.
    """
    from ray._private import services

    (home / "ray_bootstrap_config.yaml").write_text("{}\n")
    environment = {"HOME": str(home), "PYTHONUSERBASE": site.getuserbase()}
    (home / ".ray").symlink_to(Path.home() / ".ray")  # It still needs the cluster's token.
    start = services.start_api_server

    def start_at_home(*arguments: Any, **keywords: Any) -> Any:
        with patch.dict(os.environ, environment):
            return start(*arguments, **keywords)

    with patch.object(services, "start_api_server", start_at_home):
        yield


@contextmanager
def without_dashboard() -> Iterator[None]:
    """Around the start of a lone head: leave out the dashboard's and the autoscaler's processes.

    Ray starts both even where it has no dashboard and cannot grow, which costs three seconds.
    """
    from ray._private import ray_constants, services
    from ray._private.node import Node
    from ray.experimental.internal_kv import _internal_kv_put

    with (
        patch.object(services, "start_api_server", return_value=("", None)),
        patch.object(Node, "start_monitor"),
    ):
        yield
    # Ray Train looks this up, and would wait for it to appear. Nothing can be sent to a blank one.
    namespace = ray_constants.KV_NAMESPACE_DASHBOARD
    _internal_kv_put(ray_constants.DASHBOARD_ADDRESS, ":", namespace=namespace)


@contextmanager
def forked_workers(address: str | None) -> Iterator[None]:
    """Around the start of a node: have it ask the fork server at `address` for its workers.

    The public `py_executable` comes too late: Ray's own launcher has imported Ray by then.
    """
    if address is None:
        yield
        return
    from ray._private import ray_constants
    from ray._private.workers import setup_worker

    os.environ[worker_launcher.SOCKET] = address
    os.environ[worker_launcher.RAYS_LAUNCHER] = setup_worker.__file__
    # Ray joins this name to a folder of its own, which an absolute path overrides.
    with patch.object(ray_constants, "SETUP_WORKER_FILENAME", worker_launcher.__file__):
        yield


def start_node(host: str, head: str | None, home: Path, **settings: Any) -> Any:
    """Start a node that ends with this process, as `ray start --block` does with the patches.

    Args:
        host: The node's IP address.
        head: The address of the head to join, or None to be the head.
        home: An empty folder that lasts as long as the node.
        settings: Such as `num_cpus`, under the names that `ray.init` gives them.

    Returns:
        Ray's node. Its `gcs_address` is the cluster's.
    """
    from ray._private.node import Node
    from ray._private.parameter import RayParams

    # Any free ports, since other clusters may share the machine.
    settings |= {"node_manager_port": 0, "min_worker_port": 0, "max_worker_port": 0}
    parameters = RayParams(
        gcs_address=head, node_ip_address=host, dashboard_host="127.0.0.1", **settings
    )
    with quiet_dashboard(home), patient_start(host):
        return Node(parameters, head=head is None)
