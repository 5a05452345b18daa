"""Finding the Ray cluster that is there, connecting to it or to one of our own, and serving one."""

import logging
import os
import secrets
import signal
import socket
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

from raysleep.errors import UserError
from raysleep.ports import check_port
from raysleep.process_state import preserved_process_state
from raysleep.runtime.embedded import LOOPBACK, QUIET, bypass_proxy, embedded_head, temporary_folder
from raysleep.runtime.interrupts import interruptible
from raysleep.runtime.resources import describe_nodes


def address_file() -> Path:
    """Where Ray's tools look for the running cluster."""
    return temporary_folder() / "ray_current_cluster"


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


def is_connected() -> bool:
    """Whether this process has a Ray already, such as one that the caller started."""
    ray = sys.modules.get("ray")
    return ray is not None and ray.is_initialized()


def is_embedded() -> bool:
    """Whether `connect` would have to start a Ray of its own."""
    return not is_connected() and cluster_address() is None


def dashboard_address() -> str | None:
    """That of the connected cluster, if it has one. Only `ray.init` tells, also a second time."""
    import ray

    address = ray.get_runtime_context().gcs_address
    with preserved_process_state():  # Even then it installs its signal handler.
        url = ray.init(address, ignore_reinit_error=True, configure_logging=False).dashboard_url
    if not url:
        return None
    return url if "://" in url else f"http://{url}"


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
    if is_connected():
        yield
        return
    address = cluster_address()
    if address is None:
        # A token of its own, so that Ray writes none into the user's home.
        if not {"RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH"} & set(os.environ):
            os.environ["RAY_AUTH_TOKEN"] = secrets.token_hex(32)
        with embedded_head(include_dashboard=False):
            yield
        return
    bypass_proxy()
    if address.rpartition(":")[0] in LOOPBACK:
        os.environ.update(QUIET)
    import ray

    try:
        connection = ray.init(address, logging_level=logging.WARNING)
    except (ConnectionError, ray.exceptions.AuthenticationError) as error:
        raise UserError(f"Cannot join the Ray cluster at {address}: {error}") from None
    with connection:
        yield


def serve(port: int, cpus: int | None, gpus: int | None, ready: Callable[[str, str], None]) -> None:
    """Be a head that takes jobs until interrupted. `ready` gets their address and its size."""
    if address := running_here():
        raise UserError(f"A Ray cluster is already running at {address}. Submit jobs to that one.")
    check_port(port)
    # A job's `python` must be this one, whether or not its environment was activated.
    os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    options = {"dashboard_host": "127.0.0.1", "dashboard_port": port, "log_to_driver": False}
    with embedded_head(num_cpus=cpus, num_gpus=gpus, include_dashboard=True, **options) as context:
        # This imports Ray, which must first see the settings that `embedded_head` makes.
        from raysleep.runtime.capacity import live_nodes

        try:
            address_file().write_text(context["gcs_address"])
            with suppress(KeyboardInterrupt), interruptible(lambda: None):
                ready(f"http://127.0.0.1:{port}", describe_nodes(live_nodes()))
                while True:
                    signal.pause()
        finally:
            address_file().unlink(missing_ok=True)
