"""Simulated EDF files become a simulated store, and never mix with real nights."""

import numpy as np
import pytest

import raysleep
from raysleep.data.store import Store
from tests.ingest import files

SIZE = ("--people", 2, "--nights", 2, "--hours", 0.25)


def test_the_files_give_the_simulators_store_and_it_is_marked(cli, tmp_path):
    assert cli("simulate", "--out", tmp_path / "direct", *SIZE)[0] == 0
    assert cli("simulate", "--out", tmp_path / "nights", *SIZE, "--edf")[0] == 0
    for _ in range(2):  # A second run finds nothing new.
        assert (
            cli("ingest", tmp_path / "nights", "--out", tmp_path / "store", "--workers", 1)[0] == 0
        )
    store, direct = Store.open(tmp_path / "store"), Store.open(tmp_path / "direct")
    assert store.manifest.simulated
    for found, made in zip(store.nights(), direct.nights(), strict=True):
        assert found.subject == made.subject
        np.testing.assert_array_equal(found.stage, made.stage)
        np.testing.assert_allclose(found.signal, made.signal, atol=0.1)


def test_simulated_and_real_nights_are_kept_apart(cli, tmp_path):
    cli("simulate", "--out", tmp_path / "nights", *SIZE, "--edf")
    eeg = files.signal(np.random.default_rng(0).normal(0, 30, 6000), rate=100)
    real = files.write_edf(tmp_path / "real/p1.edf", [eeg])
    with pytest.raises(raysleep.UserError, match="never mix"):
        raysleep.ingest_recordings([real, tmp_path / "nights"], tmp_path / "store")
    raysleep.ingest_recordings(real, tmp_path / "store")
    with pytest.raises(raysleep.UserError, match="holds real nights"):
        raysleep.ingest_recordings(tmp_path / "nights", tmp_path / "store")
