import pytest

from raysleep.data.blocks import MemoryBlocks
from raysleep.io.locations import Location
from raysleep.reproduction.cells import Folder, pretraining_job, run_cell
from raysleep.reproduction.preparation import prepare
from raysleep.reproduction.request import Request
from raysleep.training.assembly import CPU
from raysleep.training.session import TrainingSession
from tests.stores import tone_store

TABLE = """\
title: A small table
cohorts: {first: {title: The first cohort, channels: 2}, second: {title: The second, folds: 3}}
folds: 2
recipe: {encoder: tests.plugins:Tiny, batch_size: 8}
passes: 0.2
against: Reference
rows:
  Reference: {paper: {first: [71.49, 63.98], second: [80, 70]}}
  Other: {recipe: {method: barlow-twins}, paper: [70.1, 60.2]}
  Unknown: {not_run: It has no source., paper: [83.13, 77.16]}
differences: [Ours is small.]
"""


@pytest.fixture(scope="session")
def cohort(tmp_path_factory):
    return tone_store(tmp_path_factory.mktemp("cohort"), subjects=10, epochs=20)


@pytest.fixture
def table_file(tmp_path):
    """Writes the small table, with more lines at its end."""

    def write(more=""):
        (tmp_path / "small.yaml").write_text(TABLE + more)
        return str(tmp_path / "small.yaml")

    return write


@pytest.fixture
def prepared(cohort):
    def make(paper, table=None, **arguments):
        return prepare(Request(paper=paper, table=table, data=str(cohort.location), **arguments))

    return make


@pytest.fixture
def run_here(tmp_path):
    """Does a plan's work in this process, and returns the result."""

    def run(preparation):
        folder = Folder(Location.of(tmp_path / "out"))
        preparation = preparation.settled_in(folder.location)
        plan = preparation.plan
        blocks = MemoryBlocks(plan.store, plan.store.subjects)
        for key, pretraining in plan.pretrainings.items():
            job = pretraining_job(key, pretraining, plan.store, blocks, folder)
            session = TrainingSession(job, CPU)
            session.finish()
            folder.keep_curve(key, session.curve)
        for cell in plan.cells.values():
            run_cell(cell, plan.store, plan.external, folder, CPU)
        return preparation.result(folder, {})

    return run
