"""The notebooks run, and so do the copies that users made of the released ones."""

import ast

import nbformat
import pytest
from nbclient import NotebookClient

import raysleep
from tests.system.harness import ROOT

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
STUDY = ROOT / "notebooks/study.ipynb"


def code_of(path):
    return tuple(cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "code")


@pytest.mark.ray
@pytest.mark.on_request
def test_the_study_goes_from_edf_files_to_an_agreement_report(tmp_path, monkeypatch):
    monkeypatch.setenv("RAYSLEEP_HOME", str(tmp_path / "workspace"))
    NotebookClient(nbformat.read(STUDY, 4), resources={"metadata": {"path": tmp_path}}).execute()
    assert (tmp_path / "agreement/report.html").exists()


@pytest.mark.ray
def test_the_notebooks_run_on_the_demos_workspace_and_draw(searched, monkeypatch):
    every = [*NOTEBOOKS, *sorted(ROOT.glob("tests/released/v*-notebooks/*.ipynb"))]
    paths = {code_of(path): path for path in every if path != STUDY}.values()  # Copies run once.
    monkeypatch.setenv("RAYSLEEP_HOME", str(searched.workspace))
    cells = []
    for path in paths:  # One kernel runs all, since importing is most of their time.
        cells.append(nbformat.v4.new_code_cell("%reset -f"))
        for code in code_of(path):
            cells.append(nbformat.v4.new_code_cell(code, metadata={"from": str(path)}))
    book = NotebookClient(nbformat.v4.new_notebook(cells=cells), timeout=300).execute()
    assert len(paths) >= 6
    for path in paths:
        own = [cell for cell in book.cells if cell.metadata.get("from") == str(path)]
        outputs = [output for cell in own for output in cell.outputs]
        assert sum("image/png" in output.get("data", {}) for output in outputs) >= 2, path


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_uses_the_public_api_alone(path):
    used = set()
    for node in ast.walk(ast.parse("\n".join(code_of(path)))):
        if isinstance(node, ast.ImportFrom):
            used |= {f"{node.module}.{alias.name}" for alias in node.names}
        elif isinstance(node, ast.Import):
            used |= {alias.name for alias in node.names}
        elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            used.add(f"{node.value.id}.{node.attr}")
    ours = {name.removeprefix("raysleep.") for name in used if name.startswith("raysleep.")}
    assert ours
    assert ours <= set(raysleep.__all__)
    assert "subprocess" not in used


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_saved_with_its_pictures_for_the_manual(path):
    cells = nbformat.read(path, 4).cells
    outputs = [output for cell in cells for output in cell.get("outputs", ())]
    assert any("image/png" in output.get("data", {}) for output in outputs), "Run make notebooks."
