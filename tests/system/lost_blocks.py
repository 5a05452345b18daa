"""Read a store on the cluster, end the node named `second`, and then fetch every block."""

import os
import sys
from contextlib import suppress

import numpy as np
import psutil
import ray

from raysleep.data.blocks import MemoryBlocks
from raysleep.data.store import Store
from raysleep.runtime.cluster import connect
from raysleep.runtime.dataset import read_blocks

store = Store.open(sys.argv[1])
with connect():
    (blocks,) = read_blocks(store, store.subjects)
    here = ray.get_runtime_context().get_node_id()
    places = ray.experimental.get_object_locations(blocks._references).values()
    lost = sum(bool(place["node_ids"]) and here not in place["node_ids"] for place in places)
    second = {"TEST_MARK": os.environ["TEST_MARK"], "TEST_NODE": "second"}.items()
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if second <= process.environ().items():
                process.kill()
    expected = MemoryBlocks(store, store.subjects).get(range(len(blocks.plans)))
    right = sum(np.array_equal(blocks.get([n])[0].signal, b.signal) for n, b in enumerate(expected))
    print(f"{lost} lost, {right} of {len(expected)} right")
