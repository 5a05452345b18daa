"""Keeping a fork server ready, so that the workers of a Ray of our own start in an instant."""

import os
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from raysleep.runtime import fork_server
from raysleep.runtime.devices import has_nvidia_gpu

_addresses: list[str] = []
"""That of the server which an outer block has started, if there is one."""


@contextmanager
def warm_workers() -> Iterator[str | None]:
    """Run a fork server for the length of the outermost such block.

    The server imports its libraries on another core while the caller goes on, so it pays to
    enter this block well before Ray starts.

    Yields:
        The server's socket, or None where workers start in Ray's own way.
    """
    if _addresses:
        yield _addresses[0]
        return
    with ExitStack() as stack:
        address = _start_server(stack) if _may_fork() else None
        if address:
            _addresses.append(address)
            stack.callback(_addresses.clear)
        yield address


def _may_fork() -> bool:
    """Forking is unsafe on macOS, and has never been tried with CUDA's libraries loaded."""
    wanted = os.environ.get("RAYSLEEP_FORK_WORKERS") != "0"
    return wanted and sys.platform == "linux" and not has_nvidia_gpu()


def _start_server(stack: ExitStack) -> str | None:
    folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="raysleep-"))  # Ours alone.
    address = str(Path(folder) / "fork")
    with socket.socket(socket.AF_UNIX) as listener:
        try:
            listener.bind(address)
        except OSError:  # A socket's path may have only about a hundred characters.
            return None
        listener.listen(socket.SOMAXCONN)  # Requests wait here until the server is ready.
        # Ray writes each worker's title over its arguments, so they must leave room for one.
        words = [str(listener.fileno()), "raysleep fork server".ljust(200)]
        server = subprocess.Popen(
            [sys.executable, "-P", fork_server.__file__, *words],
            stdin=subprocess.PIPE,  # It ends when this process does, however that comes about.
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            pass_fds=[listener.fileno()],
            env={"OMP_NUM_THREADS": "1", **os.environ},
            process_group=0,  # Out of the reach of Ctrl-C, which the driver handles.
        )
    stack.enter_context(server)
    stack.callback(server.kill)
    return address
