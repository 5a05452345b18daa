"""Ports on loopback, where all of raysleep's servers listen."""

import socket

from raysleep.errors import UserError


def check_port(port: int) -> None:
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError:
        raise UserError(f"Port {port} is in use, or not allowed. Choose another --port.") from None


def is_listening(port: int) -> bool:
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0
