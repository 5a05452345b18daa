"""A node on loopback, in a process of its own: the head, or one more as in `ray.cluster_utils`."""

import os
import signal
import sys

from ray._private.node import Node
from ray._private.parameter import RayParams

from raysleep.runtime.embedded import patient_start

address = os.environ.get("RAY_ADDRESS")
settings = RayParams(
    gcs_address=address,
    num_cpus=int(sys.argv[1]),
    num_gpus=int(sys.argv[2]),
    object_store_memory=10**8,
    node_manager_port=0,
    min_worker_port=0,
    max_worker_port=0,
    include_dashboard=False,
)
with patient_start():
    node = Node(settings, head=address is None)
print(f"ready at {node.gcs_address}", flush=True)
signal.pause()
