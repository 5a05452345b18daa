"""Read a store on the cluster, end the node named `second`, and then fetch every block."""

import os
import sys

import numpy as np
import ray

from raysleep.data.blocks import MemoryBlocks
from raysleep.data.store import Store
from raysleep.runtime.cluster import connect
from raysleep.runtime.dataset import BlockStore
from tests.system.harness import kill

store = Store.open(sys.argv[1])
with connect():
    (blocks,) = BlockStore(store.location, store.manifest).load(store.subjects)
    here = ray.get_runtime_context().get_node_id()
    places = ray.experimental.get_object_locations(blocks._references).values()
    lost = sum(bool(place["node_ids"]) and here not in place["node_ids"] for place in places)
    kill(os.environ["TEST_MARK"], TEST_NODE="second")
    expected = MemoryBlocks(store, store.subjects).get(range(len(blocks.plans)))
    right = sum(np.array_equal(blocks.get([n])[0].signal, b.signal) for n, b in enumerate(expected))
    print(f"{lost} lost, {right} of {len(expected)} right")
