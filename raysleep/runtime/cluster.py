"""Joining a Ray cluster, or starting one that talks to no other machine."""

import logging
import os
import secrets
import site
import socket
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch
from urllib.parse import urlsplit

import psutil

from raysleep.errors import UserError

LOOPBACK = ("127.0.0.1", "localhost", "::1")
QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # On Linux too: the node's address is loopback.
}


def address_file() -> Path:
    """Where Ray's tools look for the running cluster."""
    temporary = os.environ.get("RAY_TMPDIR") or os.environ.get("TMPDIR") or "/tmp"
    return Path(temporary) / "ray" / "ray_current_cluster"


def cluster_address() -> str | None:
    """The cluster that RAY_ADDRESS names, else one running on this machine, else None."""
    address = os.environ.get("RAY_ADDRESS", "").strip()
    if address == "local":
        return None
    if "://" in address:
        if not (address.startswith("http") and urlsplit(address).hostname in LOOPBACK):
            raise UserError(
                f"RAY_ADDRESS is {address}, and raysleep must run on a node of that cluster. "
                "Put `ray job submit --` before the command, or unset RAY_ADDRESS."
            )
        return running_here() or "auto"
    if address and address != "auto" and not _answers(address):
        raise UserError(
            f"No Ray cluster answers at RAY_ADDRESS={address}. "
            "Start it, or unset RAY_ADDRESS to run on this machine alone."
        )
    return address or running_here()


def running_here() -> str | None:
    # A cluster that was killed leaves its address behind.
    with suppress(OSError):
        address = address_file().read_text().strip()
        return address if _answers(address) else None
    return None


def _answers(address: str) -> bool:
    host, _, port = address.rpartition(":")
    try:
        socket.create_connection((host.strip("[]"), int(port)), timeout=3).close()
    except (OSError, ValueError, OverflowError):
        return False
    return True


@contextmanager
def connect() -> Iterator[None]:
    """Be connected to Ray: to the cluster that is there, or to one that ends with this block."""
    address = cluster_address()
    if address is None:
        os.environ.update(QUIET)
        # A token of its own, so that Ray writes none into the user's home.
        if not {"RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH"} & set(os.environ):
            os.environ["RAY_AUTH_TOKEN"] = secrets.token_hex(32)
    elif address.rpartition(":")[0] in LOOPBACK:
        os.environ.update(QUIET)
    import ray

    if ray.is_initialized():
        yield
    elif address is None:
        with own_head(include_dashboard=False):
            yield
    else:
        try:
            ray.init(address, logging_level=logging.WARNING)
        except (ConnectionError, ray.exceptions.AuthenticationError) as error:
            raise UserError(f"Cannot join the Ray cluster at {address}: {error}") from None
        try:
            yield
        finally:
            ray.shutdown()


@contextmanager
def own_head(**options: Any) -> Iterator[Any]:
    """Run a Ray head on loopback, and leave no process of it behind. Yields Ray's context."""
    os.environ.update(QUIET)
    import ray

    before = set(psutil.Process().children(recursive=True))
    with tempfile.TemporaryDirectory(prefix="raysleep-") as home:
        try:
            with _dashboard_home(Path(home)), _any_agent_port():
                context = ray.init("local", logging_level=logging.WARNING, **options)
            yield context
        finally:
            started = set(psutil.Process().children(recursive=True)) - before
            ray.shutdown()
            for process in started:
                with suppress(psutil.Error):
                    process.kill()
            psutil.wait_procs(list(started), timeout=1)


@contextmanager
def _dashboard_home(home: Path) -> Iterator[None]:
    """Give Ray's dashboard process, and no other, a home folder of its own.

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


def _any_agent_port() -> AbstractContextManager[object]:
    """`ray.init` fixes its job agent's port, so a second Ray on the machine could take no jobs."""
    from ray._private import parameter

    settings = partial(parameter.RayParams, dashboard_agent_listen_port=None)
    return patch.object(parameter, "RayParams", settings)


def job_server() -> str | None:
    """The address for submitting jobs to the connected cluster, if it takes any."""
    from ray._private.worker import get_dashboard_url

    url = get_dashboard_url()
    return (url if "://" in url else f"http://{url}") if url else None
