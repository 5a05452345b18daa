import pytest

from tests.ingest.files import Lab


@pytest.fixture
def lab(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("RAY_ADDRESS", "local")
    return Lab(cli, tmp_path)
