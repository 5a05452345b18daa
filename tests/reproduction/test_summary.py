"""From cells to the table and its page, without Ray."""

import json

import numpy as np
import polars as pl
import pytest
from sklearn.metrics import accuracy_score, f1_score

from raysleep.data.store import Store
from raysleep.heads.probe import embed, fit_logistic
from raysleep.io.locations import Location
from raysleep.reproduction import preparation
from raysleep.training.pretrained import Pretrained

ONE_ROW = {"only": ["Reference"]}


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr(preparation, "table_figures", lambda *_: ())


def by_hand(cell, store, tested):
    """A listed cell's test stages and probabilities, from its saved encoder and scikit-learn."""
    encoder = Pretrained.load(Location.of(cell["encoder"])).encoder
    split = json.loads(Location.of(cell["file"]).read())["cell"]["split"]

    def read(nights):
        nights = list(nights)
        features = [embed(encoder, night.normalised("recording")) for night in nights]
        return np.concatenate(features), np.concatenate([night.stage for night in nights])

    features, stages = read(store.nights(split["test"]) if tested is None else tested.nights())
    return stages, fit_logistic(*read(store.nights(split["train"]))).predict_proba(features)


def test_scores_are_pooled_over_folds_and_averaged_over_seeds(
    prepared, table_file, run_here, cohort, no_figures
):
    result = run_here(prepared(table_file(), changes={"seeds": 2}, **ONE_ROW))
    expected = []
    for cells in result.cells.filter(row="Reference").partition_by("seed"):
        folds = [by_hand(cell, cohort, None) for cell in cells.to_dicts()]
        stages, votes = map(np.concatenate, zip(*folds, strict=True))
        predicted = votes.argmax(axis=1)
        expected.append(
            [accuracy_score(stages, predicted), f1_score(stages, predicted, average="macro")]
        )
    ours, _, band_power = result.table.to_dicts()
    assert [ours["accuracy"], ours["macro_f1"]] == pytest.approx(np.mean(expected, axis=0))
    assert ours["macro_f1_low"] < ours["macro_f1"] < ours["macro_f1_high"]
    assert (ours["test_subjects"], ours["labels"], ours["paper_macro_f1"]) == (10, 80, 0.6398)
    assert band_power["difference"] == pytest.approx(band_power["macro_f1"] - ours["macro_f1"])


def test_folds_vote_on_a_second_store(prepared, table_file, run_here, cohort, no_figures):
    result = run_here(prepared(table_file("external: true"), **ONE_ROW))
    other = Store.open(result.folder / "simulated-test-data")
    folds = [
        by_hand(cell, cohort, other) for cell in result.cells.filter(row="Reference").to_dicts()
    ]
    predicted = np.mean([votes for _, votes in folds], axis=0).argmax(axis=1)
    assert result.table["accuracy"][0] == pytest.approx(accuracy_score(folds[0][0], predicted))


def test_label_curves_give_each_row_its_labels_and_its_own_partner(prepared, table_file, run_here):
    varied = "vary: {labels.subjects: [2], labels.samples: [7, all]}"
    result = run_here(prepared(table_file(varied), **ONE_ROW))
    band_power = result.table.filter(pl.col("row").str.starts_with("Band"))
    assert band_power["labels"].to_list() == [7, 40]
    assert band_power["against"][0] == "Reference (subjects 2, samples 7)"
    assert list(result.figures) == ["curves", "differences"]


def test_the_files_mark_the_papers_figures_and_keep_a_users_text_as_text(
    prepared, table_file, run_here, tmp_path
):
    rows = {"=1+<b>$x$": {}}
    result = run_here(prepared(table_file(), rows=rows, only=["Unknown"]))
    result.save()
    saved = pl.read_csv(tmp_path / "out/table.csv")
    assert saved["row"].to_list() == ["Unknown", "'=1+<b>$x$", "Untrained encoder", "Band power"]
    assert saved.select("status", "accuracy", "paper_accuracy").row(0) == ("not run", None, 0.8313)
    page = (tmp_path / "out/table.html").read_text()
    assert '<td class="paper">83.13</td>' in page
    for text in ("=1+&lt;b&gt;$x$ (yours)", "SIMULATED", "It has no source.", "Ours is small."):
        assert text in page
    assert "The paper reads 2 channels, and this store has 1." in result.differences


def test_each_seed_can_test_other_subjects_and_one_seed_gets_no_verdict(
    prepared, table_file, run_here, no_figures
):
    changes = {"folds": None, "rotate": True, "seeds": 2, "against": "Band power"}
    rotated = prepared(table_file(), changes=changes, **ONE_ROW)
    first, second = (set(split.test) for split in rotated.plan.splits)
    assert first.isdisjoint(second)
    row = run_here(rotated).table.row(0, named=True)
    assert (row["test_subjects"], row["folds"], row["seeds"]) == (len(first | second), 1, 2)
    assert row["verdict"] == "no clear difference"
    alone = run_here(prepared(table_file(), changes=changes | {"seeds": 1}, **ONE_ROW))
    row = alone.table.row(0, named=True)
    assert (row["verdict"], row["difference_low"]) == ("not judged on one seed", None)
