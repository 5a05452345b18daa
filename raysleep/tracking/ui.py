"""MLflow's server on loopback, for as long as the command runs."""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import psutil

from raysleep.errors import UserError
from raysleep.ports import check_port, is_listening
from raysleep.results.folder import SearchFolder
from raysleep.results.records import SearchRecord
from raysleep.results.workspace import Workspace
from raysleep.tracking.client import check_has_runs, connect
from raysleep.tracking.views import experiment_page


def serve(workspace: Workspace, port: int, ready: Callable[[str], None]) -> None:
    check_has_runs(workspace)
    check_port(port)
    tracker, log = connect(workspace), workspace.location / "ui.log"
    page = experiment_page(tracker, _newest_search(workspace))
    words = ["server", "--host", "127.0.0.1", "--port", str(port), "--workers", "1"]
    # That setting spares half a dozen processes, which only serve MLflow's language-model features.
    environment = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false", **os.environ}
    # Not an argument, since it may hold a password.
    environment["MLFLOW_BACKEND_STORE_URI"] = workspace.tracking_uri
    environment["MLFLOW_REGISTRY_STORE_URI"] = workspace.registry_uri
    with Path(log.path).open("wb") as output:
        server = psutil.Popen(
            [sys.executable, "-m", "mlflow", *words],
            env=environment,
            cwd=workspace.location.path,
            stdout=output,
            stderr=subprocess.STDOUT,
        )
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        while server.poll() is None and not is_listening(port):
            time.sleep(0.2)
        if server.poll() is None:
            ready(f"http://127.0.0.1:{port}/#/{page}")
        server.wait()
        raise UserError(f"MLflow's server ended by itself. Its log is {log}.")
    except KeyboardInterrupt:
        with suppress(psutil.Error):
            for process in [*server.children(recursive=True), server]:
                with suppress(psutil.Error):
                    process.kill()


def _newest_search(workspace: Workspace) -> SearchRecord | None:
    try:
        searches = SearchFolder.oldest_first(workspace)
    except UserError:  # A damaged folder should not keep anyone from the runs.
        return None
    return searches[-1].record() if searches else None
