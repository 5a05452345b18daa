"""`block_nights STORE`: load a store into Ray, delete its files, and compare its nights."""

import dataclasses
import sys

import numpy as np

from raysleep.data.blocks import MemoryBlocks
from raysleep.data.store import Store
from raysleep.runtime import dataset
from raysleep.runtime.cluster import connect

files = Store.open(sys.argv[1])
expected = list(files.nights())
first, others = files.subjects[:1], files.subjects[1:]
in_memory = MemoryBlocks(files, others)
indices = range(len(in_memory.plans))
with connect():
    stores = []
    for share in (dataset.ROOMY, 0):  # As whole nights, and then as an object for each block.
        dataset.ROOMY = share
        stores.append(dataset.BlockStore(files.location, files.manifest))
        _, blocks = stores[-1].load(first, others, avoided_nodes=["0" * 56])
        for found, block in zip(blocks.get(indices), in_memory.get(indices), strict=True):
            np.testing.assert_equal(dataclasses.asdict(found), dataclasses.asdict(block))
    (files.location / "epochs").remove()
    for store in stores:
        for found, night in zip(store.nights(), expected, strict=True):
            for name, values in dataclasses.asdict(night).items():
                np.testing.assert_array_equal(getattr(found, name), values, strict=True)
print(len(expected), "equal")
