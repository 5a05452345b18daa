"""`node CPUS GPUS [ADDRESS]`: the head, or one more node as in `ray.cluster_utils`."""

import os
import signal
import sys

from ray._private.node import Node
from ray._private.parameter import RayParams

from raysleep.runtime.embedded import patient_start

address = os.environ.get("RAY_ADDRESS")
host = sys.argv[3] if sys.argv[3:] else "127.0.0.1"
settings = RayParams(
    gcs_address=address,
    node_ip_address=host,
    num_cpus=int(sys.argv[1]),
    num_gpus=int(sys.argv[2]),
    object_store_memory=10**8,
    node_manager_port=0,
    min_worker_port=0,
    max_worker_port=0,
    include_dashboard=host != "127.0.0.1",
    dashboard_host="127.0.0.1",
)
with patient_start(host):
    node = Node(settings, head=address is None)
print(f"ready at {node.gcs_address}", flush=True)
signal.pause()
