"""Ports on loopback, where all of raysleep's servers listen."""

import socket

from raysleep.errors import UserError


def check_port(port: int) -> None:
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError:
        raise UserError(f"Port {port} is in use, or not allowed. Choose another --port.") from None


def reserve_port() -> int:
    """A free port for a server that has yet to start.

    It is left as after a connection that has just ended. For a minute the system then gives it
    to nobody who asks for any port, but a server may still ask for it by number.
    """
    with (
        socket.create_server(("127.0.0.1", 0)) as server,
        socket.create_connection(server.getsockname()),
    ):
        server.accept()[0].close()
        return int(server.getsockname()[1])


def is_listening(port: int, host: str = "127.0.0.1") -> bool:
    with socket.socket() as client:
        return client.connect_ex((host, port)) == 0
