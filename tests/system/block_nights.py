"""`block_nights STORE`: load a store into Ray, delete its files, and compare its nights."""

import dataclasses
import sys

import numpy as np

from raysleep.data.store import Store
from raysleep.runtime.cluster import connect
from raysleep.runtime.dataset import BlockStore

files = Store.open(sys.argv[1])
expected = list(files.nights())
with connect():
    store = BlockStore(files.location, files.manifest)
    store.load(store.subjects[:1], store.subjects[1:], avoided_nodes=["0" * 56])
    (files.location / "epochs").remove()
    for found, night in zip(store.nights(), expected, strict=True):
        for name, values in dataclasses.asdict(night).items():
            np.testing.assert_array_equal(getattr(found, name), values, strict=True)
print(len(expected), "equal")
