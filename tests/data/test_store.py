import json

import numpy as np
import polars as pl
import pytest

from raysleep.data.store import Store
from raysleep.errors import UserError
from tests.stores import night, numbered_store, write_store

SIGNAL = np.random.default_rng(0).normal(size=(7, 2, 3000)).astype(np.float32)


def test_polars_reads_the_store_as_it_is(tmp_path):
    write_store(tmp_path, [night("ann", SIGNAL, [0, 1, 2, 3, 4, -1, 0], "first")])
    table = pl.read_parquet(tmp_path / "epochs/**/*.parquet")
    assert table.columns == ["subject", "recording", "epoch", "stage", "signal"]
    assert table["stage"].to_list() == [0, 1, 2, 3, 4, -1, 0]
    assert table["subject"][0] == "ann"
    np.testing.assert_array_equal(table["signal"].to_numpy(), SIGNAL)


@pytest.mark.parametrize("name", ["../up", "a/b", "Zoë", "<script>", "=cmd()", "x" * 400])
def test_any_name_stays_inside_the_store_and_comes_back(tmp_path, name):
    store = write_store(tmp_path / "store", [night(name, SIGNAL)])
    (found,) = store.nights()
    assert found.subject == name
    np.testing.assert_array_equal(found.signal, SIGNAL)
    assert [path.name for path in tmp_path.iterdir()] == ["store"]


def test_the_fingerprint_follows_content_and_not_place(tmp_path):
    def fingerprint(folder, signal=SIGNAL, stage=None):
        return write_store(tmp_path / folder, [night("a", signal, stage)]).manifest.fingerprint

    assert fingerprint("one") == fingerprint("two")
    assert (
        len({fingerprint("a"), fingerprint("b", SIGNAL * 2), fingerprint("c", stage=[0] * 7)}) == 3
    )


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda file: file.unlink(), "missing"),
        (lambda file: file.write_bytes(file.read_bytes()[:-100]), "changed"),
        (lambda file: file.write_bytes(file.read_bytes().replace(b"\0\0", b"\0\1", 50)), "changed"),
    ],
)
def test_a_damaged_file_is_named(tmp_path, damage, cause):
    store = numbered_store(tmp_path, 2, 5)
    file = store.manifest.recordings[1].file
    damage(tmp_path / file)
    with pytest.raises(UserError, match=f"{file}.*{cause}"):
        store.verify()


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda m: m.update(version=2), "Upgrade raysleep"),
        (lambda m: m.pop("channels"), "'channels' is missing"),
        (lambda m: m["recordings"].pop(), "fingerprint"),
        (lambda m: m["recordings"][0].update(file="../other.parquet"), "damaged"),
    ],
)
def test_an_edited_manifest_is_refused(tmp_path, edit, cause):
    numbered_store(tmp_path, 2, 5)
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    edit(manifest)
    (tmp_path / "manifest.json").write_text(json.dumps(manifest))
    with pytest.raises(UserError, match=cause):
        Store.open(tmp_path)
