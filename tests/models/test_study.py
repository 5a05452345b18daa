"""`predict` on many nights, its other outputs, and its warnings."""

import dataclasses
import warnings

import mne
import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import raysleep
from raysleep.data.store import Store, write_manifest
from raysleep.io.locations import Location
from raysleep.staging.building import StagerBuilder
from raysleep.tracking.model_uris import open_model
from tests.ingest import files
from tests.staging.cohorts import SMALL, simulated_night, untrained
from tests.stores import write_store

pytestmark = pytest.mark.filterwarnings("ignore:This model")


@pytest.fixture(scope="module")
def stager(tmp_path_factory):
    """It has learned from C4-M1, and no REM. Its nights are not marked as simulated."""
    folder = Location.of(tmp_path_factory.mktemp("stager"))
    store = write_store(folder / "store", map(simulated_night, range(3)), simulated=False)
    write_manifest(store.location, store.manifest.model_copy(update={"channels": ("C4-M1",)}))
    store = Store.open(store.location)
    builder = StagerBuilder(store, [untrained(store)], (0, 1, 2, 3), SMALL)
    builder.build(store.subjects, [])[0].save(folder / "model")
    return folder.path


def write_night(path, number=5, gain=1.0, label="C4-M1"):
    """Half an hour, whose third epoch is flat."""
    signal = simulated_night(number).signal.astype(float)
    signal[2] = 0
    return files.write_edf(path, [files.signal(gain * signal.ravel(), label, rate=100)])


def cautions(*arguments, **keywords):
    with warnings.catch_warnings(record=True, action="always") as caught:
        raysleep.predict(*arguments, **keywords)
    return [str(one.message) for one in caught if one.filename == __file__]


def test_a_path_and_a_raw_give_the_commands_table(cli, stager, tmp_path):
    path = write_night(tmp_path / "a.edf")
    assert cli("predict", stager, path, "--out", tmp_path / "a.csv")[0] == 0
    for recording in (path, mne.io.read_raw_edf(path, verbose=False)):
        assert_frame_equal(
            raysleep.predict(stager, recording), pl.read_csv(tmp_path / "a.csv"), abs_tol=1e-5
        )


def test_the_command_shows_its_own_warnings_and_no_librarys(cli, stager, tmp_path, monkeypatch):
    def noisy(*arguments):
        warnings.warn("An old name is deprecated.", stacklevel=1)
        return open_model(*arguments)

    monkeypatch.setattr("raysleep.api.predict.open_model", noisy)
    _, printed = cli("predict", stager, write_night(tmp_path / "a.edf"), "--out", tmp_path / "a")
    assert "It is short" in printed
    assert "deprecated" not in printed


def test_the_other_outputs_agree_with_the_table(stager, tmp_path):
    path = write_night(tmp_path / "a.edf")
    outputs = {"annotations": "h.edf", "embeddings": "e.parquet", "statistics": "s.csv"}
    table = raysleep.predict(
        stager, path, **{key: tmp_path / name for key, name in outputs.items()}
    )

    annotations = mne.read_annotations(tmp_path / "h.edf")
    texts = np.repeat(annotations.description, (annotations.duration / 30).astype(int))
    assert [text.removeprefix("Sleep stage ") for text in texts] == list(
        table["stage"].replace("unscored", "?")
    )
    np.testing.assert_array_equal(annotations.onset[1:], np.cumsum(annotations.duration)[:-1])

    stored, embeddings = pl.read_parquet(tmp_path / "e.parquet"), raysleep.embed(stager, path)
    assert embeddings.shape == (60, 8)
    assert np.isnan(embeddings).any(axis=1).tolist() == stored["embedding"].is_null().to_list()
    np.testing.assert_array_equal(stored.drop_nulls()["embedding"], np.delete(embeddings, 2, 0))

    (figures,) = pl.read_csv(tmp_path / "s.csv").to_dicts()
    assert figures["total_sleep_time"] == table["stage"].is_in(["N1", "N2", "N3"]).sum() / 2
    assert (figures["recording"], figures["time_unscored"], figures["time_REM"]) == ("a", 0.5, None)


def test_in_a_study_a_bad_file_costs_only_itself(cli, stager, tmp_path):
    for number, name in enumerate(("=1+1.edf", "x/night.edf", "y/night.edf")):
        write_night(tmp_path / "in" / name, number)
    (tmp_path / "in/bad.edf").write_bytes(b"not a recording")
    words = ("predict", stager, tmp_path / "in", tmp_path / "absent.edf", "--out", tmp_path / "out")
    status, printed = cli(*words, "--statistics", tmp_path / "s.csv")
    assert status == 2
    assert all(text in printed for text in ("bad.edf", "absent.edf", "2 of 5 recordings"))
    names = ["=1+1", "x_night", "y_night"]
    assert sorted(file.stem for file in (tmp_path / "out").iterdir()) == names
    assert pl.read_csv(tmp_path / "s.csv")["recording"].to_list() == ["'=1+1", *names[1:]]
    assert "--force" in cli(*words)[1]

    with pytest.warns(UserWarning, match="Left out: .*bad.edf"):
        table = raysleep.predict(stager, tmp_path / "in")
    own = table.filter(recording="y_night").drop("recording")
    assert_frame_equal(own, pl.read_csv(tmp_path / "out/y_night.csv"), check_exact=True)


def test_no_output_can_replace_a_recording_or_another_output(stager, tmp_path):
    path, table = write_night(tmp_path / "a.edf"), tmp_path / "a.csv"
    for outputs in ({"annotations": path}, {"out": table, "statistics": table}):
        with pytest.raises(raysleep.UserError, match="also a recording or another output"):
            raysleep.predict(stager, path, force=True, **outputs)
    with pytest.raises(raysleep.UserError, match="give a folder"):
        raysleep.predict(stager, [path], out=table)


def test_a_night_that_is_all_flat_is_unscored_in_every_output(stager, tmp_path):
    raw = mne.io.RawArray(
        np.zeros((1, 6000)), mne.create_info(["C4-M1"], 100, "eeg"), verbose=False
    )
    outputs = dict.fromkeys(("out", "plot", "annotations", "embeddings"), tmp_path)
    with pytest.warns(UserWarning, match="No epoch is EEG: flat"):
        table = raysleep.predict(stager, raw, statistics=tmp_path / "s.csv", **outputs)
    assert table["stage"].to_list() == ["unscored"] * 2
    assert len(list(tmp_path.iterdir())) == 5


def test_a_usual_nap_is_warned_only_of_its_length_and_the_stage_that_the_model_lacks(
    stager, tmp_path
):
    caution, of_length = cautions(stager, write_night(tmp_path / "a.edf"))
    assert "It is short, with 30 minutes" in of_length
    assert "never learned REM" in caution


def test_another_unit_montage_or_kind_of_signal_is_flagged(stager, tmp_path):
    assert "another unit" in cautions(stager, write_night(tmp_path / "a.edf", gain=1e-3))[1]
    frontal = write_night(tmp_path / "b.edf", label="Fpz-Cz")
    assert "Fpz-Cz is another montage" in cautions(stager, frontal, channel="Fpz-Cz")[1]
    muscle = np.diff(np.random.default_rng(0).normal(0, 15, 30_001))
    path = files.write_edf(tmp_path / "c.edf", [files.signal(muscle, rate=100)])
    assert "spectrum of C4-M1 is unlike" in " ".join(cautions(stager, path))


def test_an_evaluations_model_names_the_stage_that_its_labels_lacked(
    cli, evaluate, encoder, store, tmp_path
):
    nights = (dataclasses.replace(n, stage=np.minimum(n.stage, 3)) for n in store.nights())
    without = write_store(tmp_path / "store", nights)
    evaluate(encoder(without), without)
    path = write_night(tmp_path / "a.edf", label="EEG0")
    printed = cli("predict", tmp_path / "out", path, "--out", tmp_path / "a.csv")[1]
    assert "never learned REM" in printed
    assert "REM 0" not in printed
