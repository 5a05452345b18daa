import socket
import sys

import pytest

from raysleep.ports import is_listening, reserve_port


def test_a_server_can_take_a_reserved_port():
    port = reserve_port()
    assert not is_listening(port)
    with socket.create_server(("127.0.0.1", port)):
        assert is_listening(port)


@pytest.mark.skipif(sys.platform != "linux", reason="counts on Linux's range of ports")
def test_a_reserved_port_is_not_given_out_again():
    # Among 600 ports that were merely closed, about a dozen would come twice.
    assert len({reserve_port() for _ in range(600)}) == 600
