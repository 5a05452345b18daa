"""One more node on loopback, started as `ray.cluster_utils` does, but in a process of its own."""

import os
import signal
import sys

from ray._private.node import Node
from ray._private.parameter import RayParams

settings = RayParams(
    gcs_address=os.environ["RAY_ADDRESS"],
    num_cpus=int(sys.argv[1]),
    num_gpus=int(sys.argv[2]),
    object_store_memory=10**8,
    node_manager_port=0,
    min_worker_port=0,
    max_worker_port=0,
    dashboard_agent_listen_port=None,
    include_log_monitor=False,
)
node = Node(settings, head=False)
print("joined", flush=True)
signal.pause()
