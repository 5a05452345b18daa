"""The notebooks as pages of the manual, through MkDocs' hook. Run as a script, it executes them."""

import os
import tempfile
from pathlib import Path

import nbformat
from mkdocs.structure.files import File
from nbclient import NotebookClient
from nbconvert import MarkdownExporter

FOLDER = Path(__file__).parents[1] / "notebooks"
NAMES = ("study", "trials", "encoder", "augmentations")
"""The first makes the search that the others open."""


def on_files(files, config):
    for name in NAMES:
        book = nbformat.read(FOLDER / f"{name}.ipynb", 4)
        text, resources = MarkdownExporter().from_notebook_node(book, {"unique_key": name})
        for file, content in {f"{name}.md": text, **resources["outputs"]}.items():
            files.append(File.generated(config, f"notebooks/{file}", content=content))
    return files


def execute() -> None:
    """Save each notebook with its results, but without its progress or this machine's paths."""
    with tempfile.TemporaryDirectory() as home:
        os.environ["RAYSLEEP_HOME"] = f"{home}/raysleep_results"
        for name in NAMES:
            file, where = FOLDER / f"{name}.ipynb", {"metadata": {"path": home}}
            client = NotebookClient(nbformat.read(file, 4), record_timing=False, resources=where)
            book = client.execute()
            for cell in book.cells:
                if cell.cell_type == "code":
                    cell.outputs = [out for out in cell.outputs if out.output_type != "stream"]
            file.write_text(nbformat.writes(book).replace(home, "~") + "\n", "utf-8")


if __name__ == "__main__":
    execute()
