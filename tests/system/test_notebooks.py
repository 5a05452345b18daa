import nbformat
import pytest
from nbclient import NotebookClient

from tests.system.harness import ROOT

pytestmark = pytest.mark.ray


@pytest.mark.parametrize(
    "path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem
)
def test_a_notebook_runs_on_the_demos_workspace_and_draws(searched, path, tmp_path, monkeypatch):
    monkeypatch.setenv("RAYSLEEP_HOME", str(searched.workspace))
    book = NotebookClient(nbformat.read(path, 4), timeout=300).execute()
    nbformat.write(book, tmp_path / path.name)
    outputs = [output for cell in book.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) >= 2
