"""What a release stored opens whole today, from wherever it was moved to."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
import torch

import raysleep
from raysleep.data.store import Store
from tests.released import fixture, workspace_fixture


@pytest.fixture(params=["v1", "v2"])
def folder(request, tmp_path):
    with zipfile.ZipFile(Path(__file__).with_name(f"{request.param}.zip")) as archive:
        archive.extractall(tmp_path)
    return tmp_path


def weights(encoder):
    return torch.nn.utils.parameters_to_vector(encoder.parameters()).detach()


def test_the_store_holds_its_nights(folder, cli):
    assert cli("inspect", folder / "store", "--verify")[0] == 0
    for found, written in zip(Store.open(folder / "store").nights(), fixture.nights(), strict=True):
        assert found.subject == written.subject
        for column in ("epoch", "stage", "signal"):
            np.testing.assert_array_equal(getattr(found, column), getattr(written, column))


def test_the_encoder_and_the_model_give_the_outputs_that_they_gave(folder):
    with np.load(folder / "outputs.npz") as then:
        for name, now in fixture.outputs(folder).items():
            np.testing.assert_allclose(now, then[name], atol=1e-3)


def test_a_checkpoint_goes_on_to_the_weights_of_the_unbroken_run(folder):
    session = fixture.session(folder, Store.open(folder / "store"))
    assert session.trainer.step == 2
    halfway = weights(session.trainer.method.encoder)
    list(session.advance(4))
    unbroken = weights(raysleep.load_encoder(folder / fixture.ENCODER))
    gap = (weights(session.trainer.method.encoder) - unbroken).abs().mean()
    # Adam magnifies another CPU's rounding to about 5%. Without its state, the gap is over 100%.
    assert gap < 0.25 * (halfway - unbroken).abs().mean()


def test_the_search_loads_reports_and_may_be_resumed(folder, cli):
    place = folder / fixture.SEARCH
    best, search = (
        json.loads((place / "summary.json").read_text())["best"],
        raysleep.load_search(place),
    )
    assert search.trials["param.optimiser.lr"].to_list() == [1e-3, 1e-2]
    assert search.trials["score"].max() == best["score"]
    assert len(search.curves) and len(search.evaluations)
    assert cli("report", place)[0] == 0
    assert "On 1 test subject, the control scores 0.693" in (place / "report.html").read_text()
    places = ("--data", folder / "store", "--workspace", folder / "workspace", "--name", place.name)
    status, printed = cli("search", folder / "space.yaml", *places, "--resume", "--dry-run")
    assert status == 0, printed


@pytest.fixture(params=["v2-workspace.zip", "v3-workspace.zip"])
def workspace_folder(request, tmp_path):
    with zipfile.ZipFile(Path(__file__).with_name(request.param)) as archive:
        archive.extractall(tmp_path)
    return tmp_path


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_stagers_of_a_search_of_fit_and_of_evaluate_stage_as_they_did(workspace_folder):
    with np.load(workspace_folder / "outputs.npz") as then:
        now = workspace_fixture.outputs(workspace_folder)
        assert sorted(now) == sorted(then)
        for name in now:
            np.testing.assert_allclose(now[name], then[name], atol=1e-3)


def test_a_search_with_a_stager_gives_its_verdict_and_report(workspace_folder, cli):
    search = raysleep.load_search("first", workspace_folder / "workspace")
    assert f"Use the stager, {search.model_uri}." in " ".join(search.verdict())
    assert cli("report", "--workspace", workspace_folder / "workspace")[0] == 0
