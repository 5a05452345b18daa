"""The command, as far as it goes without Ray."""

import pytest

from raysleep.api.reproduce import reproduce
from raysleep.errors import UserError
from raysleep.io.locations import Location
from raysleep.reproduction.request import Request


def test_without_a_table_it_lists_them(cli):
    status, printed = cli("reproduce", "contrawr")
    assert status == 0
    assert "ContraWR, Table 4 (augmentations)" in printed
    assert "NeuroNet" not in printed


def test_a_dry_run_shows_the_plan_and_writes_nothing(cli, table_file, cohort, tmp_path):
    places = ["--out", tmp_path / "out", "--workspace", tmp_path / "home"]
    status, printed = cli(
        "reproduce", table_file(), "--data", cohort.location, "--dry-run", *places
    )
    assert status == 0
    assert "4 encoders with 8 steps in all, and 8 heads" in printed
    assert [path.name for path in tmp_path.iterdir()] == ["small.yaml"]


def test_a_batch_that_cannot_hold_a_methods_pairs_is_refused_in_the_plan(table_file, cohort):
    rows = {"Mine": {"method": "temporal-neighbours", "batch_size": 9}}
    with pytest.raises(UserError, match="two or more pairs"):
        reproduce(table_file(), data=cohort.location, rows=rows, dry_run=True, mlflow=False)


def test_a_finished_table_is_rebuilt_from_its_cells_with_its_earlier_arguments(
    prepared, table_file, run_here, tmp_path
):
    preparation = prepared(table_file(), only=["Other"], stages="W,N3")
    first = run_here(preparation)
    preparation.request.save(first.folder)
    with pytest.raises(UserError, match="Add --resume"):
        reproduce(table_file(), out=first, mlflow=False)
    assert reproduce(table_file(), out=first, resume=True, mlflow=False).table.equals(first.table)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["neuronett"], "Did you mean 'neuronet'"),
        (["neuronet", "--table", 9], "Choose from: 2, 3, 4"),
        (["neuronet", "--table", 2], "raysleep fetch sleep-edf"),
        (["neuronet", "--table", 2, "--resume"], "needs the earlier run's folder"),
        (["neuronet", "--table", 2, "--resume", "--out", "earlier"], "holds fpt --table 1"),
        (["neuronet", "--table", 2, "--row", "absent.yaml"], "does not exist"),
    ],
)
def test_a_mistake_is_named(cli, tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    Request(paper="fpt", table="1").save(Location.of("earlier"))
    status, printed = cli("reproduce", *words, "--no-mlflow")
    assert (status, message in printed) == (2, True), printed
