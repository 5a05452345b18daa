"""`raysleep.evaluate`, and what it returns."""

import os

import numpy as np
import pytest
from sklearn.metrics import f1_score

from raysleep.api.evaluate import evaluate
from raysleep.errors import UserError
from raysleep.evaluation import evaluator
from raysleep.tracking.model_uris import open_model

QUIET = {"quick": True, "mlflow": False}


@pytest.fixture(autouse=True)
def no_saved_figures(monkeypatch):
    monkeypatch.setattr(evaluator, "evaluation_figures", lambda *_: ())


def test_the_function_and_the_command_agree(encoder, store, tmp_path, cli, monkeypatch):
    monkeypatch.setenv("RAYSLEEP_DATA", str(store.location))
    model, environment = encoder(store), dict(os.environ)
    result = evaluate(
        model,
        protocols=["knn"],
        set={"neighbours": 3},
        stages=["W", "N3"],
        label_samples=[4, 1],
        draws=2,
        out=tmp_path / "<b>",
        **QUIET,
    )
    assert dict(os.environ) == environment
    flags = ["--protocol", "knn", "--set", "neighbours=3", "--stages", "W,N3", "--draws", 2]
    flags += ["--label-samples", "4,1", "--quick", "--no-mlflow", "--out", tmp_path / "command"]
    status, printed = cli("evaluate", model, *flags)
    assert status == 0
    assert "Label efficiency" in printed
    for _, _, rows in result.text_tables():
        for row in rows:
            assert " ".join(row).strip() in " ".join(printed.split())
    assert "SIMULATED" in repr(result)
    assert "&lt;b&gt;" in result._repr_html_()


def test_the_tables_follow_from_the_predictions(encoder, store, tmp_path):
    result = evaluate(encoder(store), str(store.location), out=tmp_path / "out", **QUIET)
    stage, predicted = result.predictions.select("stage", "predicted")
    tested = {"part": "test", "condition": "model"}
    score = f1_score(stage, predicted, average="macro")
    assert result.scores.filter(**tested)["macro_f1"].item() == pytest.approx(score)
    assert result.per_subject.filter(**tested)["macro_f1"].item() == pytest.approx(score)
    np.testing.assert_allclose(
        result.per_stage.filter(**tested)["f1"], f1_score(stage, predicted, average=None)
    )
    baseline = {"part": "test", "condition": "band_power"}
    gap = score - result.scores.filter(**baseline)["macro_f1"].item()
    assert result.comparisons.filter(**baseline)["difference"].item() == pytest.approx(gap)
    assert len(result.latent_metrics) == 13
    for figure in (result.confusion_matrix(), result.latent_maps(), result.hypnograms()):
        assert "SIMULATED" in figure.get_suptitle()
    with pytest.raises(UserError, match="label_samples"):
        result.label_curves()

    again = evaluate(result, store.location, out=tmp_path / "again", **QUIET)
    assert again.scores.equals(result.scores)
    assert open_model(again).card.stages == ("W", "N1", "N2", "N3", "REM")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"data": None}, "RAYSLEEP_DATA"),
        ({"folds": 1}, "'folds' is 1"),
        ({"label_people": [0]}, "label_people"),
        ({"stages": ["W"]}, "nothing to tell apart"),
        ({"maps": ["pac"]}, "Did you mean 'pca'"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_written(
    encoder, store, tmp_path, arguments, message
):
    arguments = {"data": store.location, "workspace": tmp_path / "home", **arguments}
    with pytest.raises(UserError, match=message):
        evaluate(encoder(store), **arguments, **QUIET)
    assert not (tmp_path / "home").exists()
