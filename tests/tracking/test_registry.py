import dataclasses
import subprocess
import sys

import numpy as np
import pytest

from raysleep.data.scaling import robust_scale
from raysleep.io.locations import Location
from raysleep.models.flavour import stage_epochs
from raysleep.models.loading import encoder_of, load_model
from raysleep.results.workspace import Workspace
from raysleep.staging.building import StagerBuilder, save_stager
from raysleep.tracking.client import connect
from raysleep.tracking.model_runs import log_evaluation, log_stager
from raysleep.tracking.model_uris import download, open_model
from raysleep.tracking.registry import CHAMPION, register
from raysleep.tracking.runs import RunData
from tests.staging.cohorts import SMALL
from tests.stores import write_store

pytestmark = pytest.mark.ray
PREDICT = """
import sys, mlflow, numpy
mlflow.set_tracking_uri(sys.argv[1])
model = mlflow.pyfunc.load_model("models:/raysleep@champion")
numpy.save(sys.argv[3], model.predict(numpy.load(sys.argv[2])))
"""


def champion_uri(tracker, name):
    return f"models:/{name}/{tracker.client.get_registered_model(name).aliases[CHAMPION]}"


def test_the_champion_moves_only_on_better_evidence_from_the_same_data(
    cli, evaluate, encoder, store, tmp_path
):
    real = write_store(tmp_path / "real", store.nights(), simulated=False)
    workspace = Workspace.find(tmp_path / "workspace")
    tracker = connect(workspace)

    def enter(name, data, validation, *flags, budget="full"):
        if not (tmp_path / name).exists():
            evaluate(encoder(data, f"{name}-encoder"), data, *flags, out=name)
        folder = Location.of(tmp_path / name)
        run = log_evaluation(tracker, folder, name, {})
        version = register(run, folder, {"validation": str(validation), "budget": budget})
        return version.uri, champion_uri(tracker, "raysleep")

    first, second = "models:/raysleep/1", "models:/raysleep/2"
    assert enter("a", real, 0.5) == enter("a", real, 0.5) == (first, first)
    assert enter("better", real, 0.6) == (second, second)
    assert enter("worse", real, 0.55)[1] == second
    assert enter("quick", real, 0.7, budget="quick")[1] == second
    assert enter("other-stages", real, 0.9, "--stages", "W,N3")[1] == second
    assert enter("simulated", store, 0.99) == ("models:/raysleep-simulated/1", second)
    assert len(tracker.client.search_runs([tracker.experiment_id])) == 6

    night = next(real.nights())
    np.save(tmp_path / "in.npy", np.concatenate([night.signal, 0 * night.signal[:1]]))
    subprocess.run(
        [
            sys.executable,
            "-c",
            PREDICT,
            workspace.tracking_uri,
            tmp_path / "in.npy",
            tmp_path / "out.npy",
        ],
        check=True,
    )
    scaled = dataclasses.replace(
        night, **dict(zip(("centre", "scale"), robust_scale(night.signal), strict=True))
    )
    expected = open_model("models:/raysleep@champion", workspace.location.path).stage(scaled)
    np.testing.assert_allclose(np.load(tmp_path / "out.npy"), [*expected, [np.nan] * 5], atol=1e-6)
    status, printed = cli(
        "export", "models:/raysleep/99", "--out", tmp_path / "x", "--workspace", workspace.location
    )
    assert (status, "Unknown model" in printed) == (2, True)


def test_a_stager_outranks_every_probe_and_its_pyfunc_is_the_whole_stager(
    evaluate, encoder, store, tmp_path
):
    import mlflow

    tracker, pretrained = connect(Workspace.find(tmp_path / "workspace")), encoder(store)
    evaluate(pretrained, store)
    probe, folder = Location.of(tmp_path / "out"), Location.of(tmp_path / "stager")
    builder = StagerBuilder(store, [encoder_of(load_model(pretrained))], budget=SMALL)
    stager, report = builder.build(store.subjects[:2], store.subjects[2:3])
    save_stager(stager, report, folder)

    probe_run = log_evaluation(tracker, probe, "probe", {})
    first = register(probe_run, probe, {"validation": "0.9"})
    data = RunData(str(store.location), store.manifest.fingerprint, simulated=True)
    run = log_stager(probe_run, folder, data, {})
    second = register(run, folder, {"validation": "0.1", "kind": "stager"}, probe)
    again = register(probe_run, probe, {"validation": "0.9"})
    assert (first.champion, second.champion, again.champion) == (True, True, False)
    assert champion_uri(tracker, "raysleep-simulated") == second.uri
    assert log_stager(probe_run, folder, data, {}).id == run.id
    metrics = tracker.client.get_run(run.id).data.metrics
    assert metrics["test.macro_f1"] == report.scores["stager"].macro_f1

    package = download(
        f"runs:/{run.id}/model", Workspace.find(tmp_path / "workspace"), str(tmp_path)
    )
    signal = next(store.nights()).signal
    found = mlflow.pyfunc.load_model(package).predict(signal)
    np.testing.assert_array_equal(found, stage_epochs(stager, signal))


def test_a_model_is_found_in_a_read_only_copy_and_is_sent_again_when_lost(
    evaluate, encoder, store, tmp_path, monkeypatch
):
    evaluate(encoder(store), store)
    workspace, folder = Workspace.find(tmp_path / "cluster"), Location.of(tmp_path / "out")
    tracker = connect(workspace)
    uri = register(log_evaluation(tracker, folder, "probe", {}), folder, {}).uri
    (workspace.location / "artifacts").remove()
    log_evaluation(tracker, folder, "probe", {})

    (workspace.location / ".locks").remove()
    share = (tmp_path / "cluster").rename(tmp_path / "share")
    before = (share / "mlflow.db").read_bytes()
    monkeypatch.setattr(Location, "is_read_only", True)  # Root may always write.
    assert open_model(uri, share).card.channels == store.manifest.channels
    assert (share / "mlflow.db").read_bytes() == before
    assert not (share / ".locks").exists()
