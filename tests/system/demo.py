"""The README's first command, on a small budget and under watch. Many tests read its results."""

import socket
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import psutil

from raysleep.results.folder import SearchFolder
from raysleep.runtime.embedded import QUIET
from tests.system.harness import BIN, ROOT, new_user

SMALL = (
    "--trials 7 --max-steps 6 --set batch_size=16 --set probe.train=300 --set probe.validation=300"
)


@dataclass
class Demo:
    workspace: Path
    output: str = ""
    requests: list = field(default_factory=list)
    """What reached the proxy that stands in for the rest of the world."""
    addresses: set = field(default_factory=set)
    """Every address that one of its processes listened on or connected to."""
    leftovers: list = field(default_factory=list)

    @property
    def folder(self):
        searches = (self.workspace / "searches").iterdir()
        return SearchFolder.find(max(searches, key=lambda path: path.stat().st_mtime))

    @property
    def name(self):
        return self.folder.location.name


def record_requests(server, requests):
    with suppress(OSError):
        while True:
            with server.accept()[0] as connection:
                requests.append(connection.recv(200))


def run_demo(folder):
    with socket.create_server(("127.0.0.1", 0)) as server, new_user(folder) as user:
        demo = Demo(user.workspace)
        threading.Thread(target=record_requests, args=(server, demo.requests), daemon=True).start()
        proxy = f"http://127.0.0.1:{server.getsockname()[1]}"
        # The product must be quiet by itself, so none of the settings that help it is passed on.
        for name in [*QUIET, "MLFLOW_DISABLE_TELEMETRY", "CI", "PYTEST_CURRENT_TEST", "NO_PROXY"]:
            user.environment.pop(name, None)
        proxies = dict.fromkeys(["http_proxy", "https_proxy", "HTTP_PROXY", "HTTPS_PROXY"], proxy)
        make = (
            "make",
            "-sC",
            ROOT,
            "-o",
            "install",
            f"BIN={BIN}",
            "RUN=",
            "SPACE=severity",
            "DATA=",
            f"ARGS={SMALL}",
        )
        command = user.start(*make, "demo", **proxies, no_proxy="127.0.0.1,localhost", MAKEFLAGS="")
        while command.process.poll() is None:
            ours = {process.pid for process in user.processes()}
            for connection in psutil.net_connections():
                if connection.pid in ours:
                    ends = (connection.laddr, connection.raddr)
                    demo.addresses |= {end.ip for end in ends if end}
            time.sleep(1)
        demo.output = command.finish()
        demo.leftovers = [process.cmdline() for process in user.processes()]
    return demo
