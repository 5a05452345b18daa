"""What Ray runs to start a worker: ask the fork server for one, or else go Ray's own way.

This file is run as a script for every worker, so it imports only the standard library.
"""

import json
import os
import socket
import sys

SOCKET = "RAYSLEEP_FORK_SOCKET"
RAYS_LAUNCHER = "RAYSLEEP_RAYS_LAUNCHER"
CONTEXT_FLAG = "--serialized-runtime-env-context="
HARMLESS = ("RAYSLEEP_", "RAY_TRAIN_", "TUNE_", "PL_DISABLE_FORK", "RAY_WARN_BLOCKING_GET")
"""Variables that none of the fork server's libraries reads while it is imported."""


def added_variables(context: dict[str, object]) -> dict[str, str] | None:
    """The variables that a runtime environment sets, or None if it needs a new interpreter."""
    settings = {name: value for name, value in context.items() if value}
    variables = settings.pop("env_vars", {})
    assert isinstance(variables, dict)
    if settings.pop("py_executable", sys.executable) != sys.executable or settings:
        return None
    if not all(name.startswith(HARMLESS) and "$" not in variables[name] for name in variables):
        return None
    return variables


def run_forked(arguments: list[str]) -> bool:
    """Have a worker forked, and wait for its end. Returns False at once if there can be none."""
    contexts = [word for word in arguments if word.startswith(CONTEXT_FLAG)]
    variables = added_variables(
        json.loads(contexts[0].removeprefix(CONTEXT_FLAG)) if contexts else {}
    )
    if variables is None or arguments[0].startswith("-"):  # The latter is a flag for Python.
        return False
    request = {
        "arguments": [w for w in arguments if not w.startswith((CONTEXT_FLAG, "--language="))],
        "environment": {**os.environ, **variables},
        "folder": os.getcwd(),  # noqa: PTH109  (pathlib is slow to import.)
    }
    with socket.socket(socket.AF_UNIX) as server:
        try:
            server.connect(os.environ[SOCKET])
            socket.send_fds(server, [b"?"], [0, 1, 2])
            server.sendall(json.dumps(request).encode() + b"\n")
            if not server.recv(1):
                return False
        except OSError:
            return False
        server.recv(1)
    return True


if __name__ == "__main__" and not run_forked(sys.argv[1:]):
    os.execv(sys.executable, [sys.executable, os.environ[RAYS_LAUNCHER], *sys.argv[1:]])
