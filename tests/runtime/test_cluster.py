import socket

import pytest

from raysleep.errors import UserError
from raysleep.runtime.cluster import address_file, cluster_address


def test_an_address_counts_only_while_something_answers_there(tmp_path, monkeypatch):
    monkeypatch.setenv("RAY_TMPDIR", str(tmp_path))
    assert cluster_address() is None
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"127.0.0.1:{server.getsockname()[1]}"
        address_file().parent.mkdir()
        address_file().write_text(address)
        assert cluster_address() == address
    assert cluster_address() is None
    monkeypatch.setenv("RAY_ADDRESS", address)
    with pytest.raises(UserError, match="No Ray cluster answers"):
        cluster_address()
