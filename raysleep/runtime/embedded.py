"""A Ray head of our own: on loopback, talking to no other machine, and gone when we are."""

import logging
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from raysleep.errors import UserError
from raysleep.runtime import ray_internals
from raysleep.runtime.allocation import Allocation

LOOPBACK = ("127.0.0.1", "localhost", "::1")
NO_USAGE_REPORTS = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",  # Ray reports even that they are off.
}
QUIET = {
    **NO_USAGE_REPORTS,
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # On Linux too: the node's address is loopback.
}


QUICK_WORKERS = {
    # Importing torch takes a new worker seconds, so two idle ones are kept for later tasks.
    "RAY_num_workers_soft_limit": "2",
    "RAY_preload_python_modules": "raysleep.runtime.worker_start",
}


@contextmanager
def embedded_head(**options: Any) -> Iterator[Any]:
    """Run a Ray head, and leave no process of it behind. Yields Ray's context.

    `options` are those of `ray.init`. Resources that they leave open are this machine's allocation.
    """
    check_system()
    os.environ.update(QUICK_WORKERS | dict(os.environ) | QUIET)
    bypass_proxy()
    import ray

    given = {name: value for name, value in options.items() if value is not None}
    options = Allocation.here().ray_options | given
    ray_internals.forget_token()
    before = set(psutil.Process().children(recursive=True))
    with tempfile.TemporaryDirectory(prefix="raysleep-") as home:
        try:
            yield _start(Path(home), options)
        finally:
            started = set(psutil.Process().children(recursive=True)) - before
            ray.shutdown()
            for process in started:
                with suppress(psutil.Error):
                    process.kill()
            psutil.wait_procs(list(started), timeout=1)
            ray_internals.forget_token()


def check_system() -> None:
    """Refuse to train through Ray on Windows, where raysleep cannot keep Ray to this machine."""
    if sys.platform == "win32":
        raise UserError(
            "This command trains through Ray, which raysleep does not run on Windows. Run it in "
            "WSL 2, the Windows Subsystem for Linux. `ingest`, `fit`, `predict`, `score` and "
            "`report` need no Ray."
        )


def bypass_proxy() -> None:
    """Keep loopback away from any proxy. gRPC and HTTP clients each read another variable."""
    usual = os.environ.get("no_proxy") or os.environ.get("NO_PROXY") or ""
    for name in ("no_proxy", "NO_PROXY", "no_grpc_proxy"):
        listed = (os.environ.get(name) or usual).split(",")
        if "*" not in listed or name == "no_grpc_proxy":
            os.environ[name] = ",".join(dict.fromkeys(filter(None, [*listed, *LOOPBACK])))


def temporary_folder() -> Path:
    """Ray's. Only on Linux does it follow TMPDIR, which on macOS is too long for a socket."""
    usual = os.environ.get("TMPDIR") if sys.platform == "linux" else None
    return Path(os.environ.get("RAY_TMPDIR") or usual or "/tmp") / "ray"


def _start(home: Path, options: dict[str, Any]) -> Any:
    import ray

    ray_internals.keep_on_loopback()
    try:
        has_dashboard = bool(options.get("include_dashboard"))
        with ray_internals.private_start(home, has_dashboard), ray_internals.patient_start():
            return ray.init("local", logging_level=logging.WARNING, **options)
    except UserError:
        raise
    except Exception as error:  # Ray raises the bare class.
        logs = temporary_folder() / "session_latest" / "logs"
        raise UserError(
            f"Ray did not start: {str(error).rstrip('.')}. Its logs, if it wrote any, are in "
            f"{logs}. RAY_TMPDIR chooses another folder for them and for Ray's sockets."
        ) from error
