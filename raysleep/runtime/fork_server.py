"""A process that imports the large libraries once, and forks Ray's workers from itself.

Importing torch, scikit-learn and Ray's libraries takes each new worker several seconds, and a
search starts a dozen. A fork has them at once, and shares their memory. Neither raysleep nor a
user's code is imported here, so a long-lived cluster never runs a stale copy of either.

This file is run as a script. `worker_launcher.py` is its client, and `warm_workers.py` starts it.
"""

import gc
import importlib
import json
import os
import runpy
import select
import signal
import socket
import sys
from typing import NamedTuple

LIBRARIES = (
    "torch",
    "torch._dynamo",  # Torch's optimisers import it when the first one is made.
    "sklearn.linear_model",
    "sklearn.metrics",
    "sklearn.pipeline",
    "pyarrow.parquet",
    "pandas",
    "pydantic",
)
RAY_LIBRARIES = ("ray.data", "ray.tune", "ray.train.torch")
"""These read the cluster's settings from the environment, so they wait for the first request."""


class Request(NamedTuple):
    """A worker to be, as Ray would have started it."""

    arguments: list[str]
    environment: dict[str, str]
    folder: str
    streams: list[int]
    """The file descriptors of its standard input, output and error."""


def serve(listener: socket.socket) -> Request | None:
    """Fork for each request, and return it in the child. Return None once standard input ends."""
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # The kernel then clears away ended workers.
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        connection, _ = listener.accept()
        request = _receive(connection)
        if request is None:
            connection.close()
            continue
        if "ray" not in sys.modules:
            os.environ.update(request.environment)
            _import(RAY_LIBRARIES)
        if os.fork() == 0:
            listener.close()
            connection.sendall(b"!")
            connection.detach()  # It stays open, so that the launcher ends when this worker does.
            return request
        connection.close()
        for stream in request.streams:
            os.close(stream)
    return None


def become_worker(request: Request) -> None:
    """Take on the surroundings that Ray gave the launcher, and run Ray's worker in them."""
    os.setpgid(0, 0)  # Ray ends a worker together with its process group.
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    for number, stream in enumerate(request.streams):
        os.dup2(stream, number)
        os.close(stream)
    os.chdir(request.folder)
    os.environ.clear()
    os.environ.update(request.environment)
    # Or all workers would draw the same numbers from the global generators.
    sys.modules["numpy"].random.seed()
    sys.modules["torch"].default_generator.seed()
    gc.enable()
    sys.argv = request.arguments
    runpy.run_path(request.arguments[0], run_name="__main__")


def _import(names: tuple[str, ...]) -> None:
    for name in names:
        importlib.import_module(name)
    gc.freeze()  # A worker that searched these objects for cycles would copy all their pages.


def _receive(connection: socket.socket) -> Request | None:
    """None if the launcher has gone, as when Ray has tired of waiting for it."""
    try:
        _, streams, _, _ = socket.recv_fds(connection, 1, 3)
        with connection.makefile("rb") as message:
            return Request(**json.loads(message.readline()), streams=streams)
    except (OSError, ValueError):
        return None


if __name__ == "__main__":
    gc.disable()
    _import(LIBRARIES)
    forked = serve(socket.socket(fileno=int(sys.argv[1])))
    if forked is not None:
        become_worker(forked)
