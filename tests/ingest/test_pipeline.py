import dataclasses
import shutil
import subprocess
import sys

import numpy as np
import pytest

from raysleep.data.manifest import Manifest
from raysleep.data.store import Store, read_manifest, write_manifest, write_night
from raysleep.io.locations import Location
from tests.ingest.files import NAMES, STAGES, annotations, signal, tones, write_edf, write_lines
from tests.stores import tone_store
from tests.system.harness import wait_for


def test_a_second_run_adds_only_what_is_new(lab):
    write_edf(lab / "a.edf", annotations=annotations())
    lab.nights("--band", 1, 40)
    (file,) = lab.store.rglob("*.parquet")
    written = file.stat().st_mtime_ns
    write_edf(lab / "b.edf")
    assert len(lab.nights()) == 2
    assert "added: 1; already there: 1" in lab.printed
    assert file.stat().st_mtime_ns == written
    assert Store.open(lab.store).manifest.preprocessing.band == (1, 40)


def test_a_corrected_hypnogram_is_neither_ignored_nor_taken_unasked(lab):
    write_edf(lab / "a.edf")
    write_lines(lab / "a.txt", ["?", *NAMES[STAGES][1:]])
    assert len(lab.scored()) == 19
    write_lines(lab / "a.txt", ["Wake", *NAMES[STAGES][1:]])
    assert "--replace" in lab.refusal()
    Store.open(lab.store).verify()
    assert len(lab.scored("--replace")) == 20
    assert len(list(lab.store.rglob("*.parquet"))) == 1


def test_bad_files_are_named_and_good_ones_kept(lab):
    (lab / "a.edf").write_bytes(b"not a recording")
    write_edf(lab / "b.edf")
    write_edf(lab / "c.edf", [signal(tones()[:2000])])
    write_edf(lab / "d.edf", [signal(label="O1")])
    printed = lab.refusal()
    assert all(
        text in printed
        for text in ("a.edf: It is not EDF", "c.edf: It is shorter", "d.edf: It has no channel")
    )
    assert Store.open(lab.store).subjects == ["b"]


@pytest.mark.parametrize("flags", [("--channel", "O1"), ("--band", 1, 30)])
def test_a_store_keeps_one_preparation(lab, flags):
    write_edf(lab / "a.edf")
    lab.nights()
    assert "Give --out another folder" in lab.refusal(*flags)


def test_neither_a_simulated_store_nor_other_files_are_written_into(lab):
    write_edf(lab / "a.edf")
    write_lines(lab.store / "notes.txt")
    assert "no store" in lab.refusal()
    tone_store(lab.store, subjects=1)
    assert "simulated" in lab.refusal()


@pytest.mark.slow
def test_a_killed_run_leaves_a_valid_store_that_two_runs_at_once_complete(lab):
    x = np.tile(tones().reshape(20, -1), (15, 1)).astype(np.float32)
    for number in range(30):
        np.savez(lab / f"p{number}.npz", x=x * (1 + number), y=np.tile(STAGES, 15), fs=200)
    words = [
        sys.executable,
        "-m",
        "raysleep",
        "ingest",
        lab.folder,
        "--out",
        lab.store,
        "--workers",
        "1",
    ]
    with subprocess.Popen(words) as first:
        wait_for(lambda: len(list(lab.store.rglob("*.parquet"))) > 1, "two nights")
        first.kill()
    Store(Location.of(lab.store), read_manifest(Location.of(lab.store))).verify()
    runs = [subprocess.Popen(words) for _ in range(2)]
    assert [run.wait() for run in runs] == [0, 0]
    assert len(lab.nights()) == len(list(lab.store.rglob("*.parquet"))) == 30


def test_a_dry_run_shows_how_each_file_would_be_read_and_writes_nothing(lab, cli):
    write_edf(lab / "p1_night1.edf", [signal(label="C4"), signal(tones() * 0, "A1")])
    write_lines(lab / "p1_night1.csv", ["Start;Stage", *(f"{30 * n};S2" for n in range(20))])
    assert lab.run("--dry-run", "--channel", "C4-M1") == 0
    for text in ("subject p1", "C4 − A1", "p1_night1.csv: stages from 'Stage'", "S2=N2"):
        assert text in lab.printed
    assert cli("ingest", lab.folder, "--dry-run", "--channel", "C4")[0] == 0
    assert list(lab.store.parent.iterdir()) == [lab.folder]


def as_the_first_release_stored_it(store, night, **changes):
    """A store whose one night differs from what is read today, with that release's stamp."""
    source = {"file": "1.edf", "stamp": "0123456789abcdef", "notes": []}
    entry = write_night(Location.of(store), dataclasses.replace(night, **changes))
    entry = entry.model_copy(update={"source": source})
    write_manifest(Location.of(store), Manifest(channels=("EEG C4-M1",), recordings=(entry,)))


@pytest.mark.parametrize(
    ("changes", "difference"),
    [
        ({"stage": np.r_[STAGES[:17], -1, -1, -1]}, "with another stage in 3 epochs"),
        ({"subject": "1", "recording": "1"}, "under the subject '1' and not 'P01'"),
    ],
)
def test_a_night_that_was_misread_is_found_and_replaced_only_on_request(
    lab, cli, changes, difference
):
    write_edf(lab / "P01/1.edf", annotations=annotations())
    (night,) = lab.nights()
    shutil.rmtree(lab.store)
    as_the_first_release_stored_it(lab.store, night, **changes)
    before = {file: file.read_bytes() for file in lab.store.rglob("*.*")}
    assert "--dry-run" in cli("inspect", lab.store)[1]
    for flags in (["--dry-run"], []):
        assert difference in lab.refusal(*flags)
        assert {file: file.read_bytes() for file in before} == before
    (replaced,) = lab.nights("--replace")
    assert (replaced.subject, replaced.stage.tolist()) == ("P01", STAGES.tolist())
    assert len(list(lab.store.rglob("*.parquet"))) == 1
    assert "--dry-run" not in cli("inspect", lab.store)[1]


def test_subjects_in_doubt_wait_for_a_draft_of_pairs_that_then_works(lab, cli):
    for name in ("siteA/001", "siteB/001", "siteB/=002"):
        write_edf(lab / f"{name}.edf")
        write_lines(lab / f"{name}.txt")
    draft = lab.store.with_name("store-pairs.csv")
    assert str(draft) in lab.refusal()
    assert Store.open(lab.store).subjects == ["=002"]
    assert ",=" not in draft.read_text()
    edited = draft.read_text().replace("B/001.edf,001", "B/001.edf,B001")
    draft.write_text(edited)
    lab.refusal()
    assert draft.read_text() == edited
    assert cli("ingest", "--pairs", draft, "--out", lab.store, "--replace")[0] == 0
    store = Store.open(lab.store)
    assert store.subjects == ["001", "002", "B001"]
    assert all(entry.scored == 20 for entry in store.manifest.recordings)


def test_one_subjects_nights_from_separate_runs_are_pointed_out(lab, cli):
    for night in (1, 2):
        path = write_edf(lab / f"P01_{night}.edf", [signal(tones(amplitude=40 + night))])
        printed = cli("ingest", path, "--out", lab.store)[1]
    assert "P01_1, P01_2 are stored as different subjects" in printed
    assert [night.subject for night in lab.nights("--replace")] == ["P01", "P01"]
