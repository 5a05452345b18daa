"""From what a trial takes to a pool of workers that have been checked, on a cluster or here."""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from raysleep.data.store import Store
from raysleep.errors import UserError
from raysleep.io.locations import Location
from raysleep.runtime.cluster import connect, is_embedded
from raysleep.runtime.devices import GPU_FIX, gpu_problems, gpus_are_logical, has_nvidia_gpu
from raysleep.runtime.interrupts import interruptible
from raysleep.runtime.node_check import NodeCheck, node_check
from raysleep.runtime.resources import ResourcePlan, plan_resources, this_machine
from raysleep.training.precision import Precision, cpu_precision

if TYPE_CHECKING:  # Ray takes seconds to import, which no refusal or dry run should wait for.
    from raysleep.training.pool import WorkerPool

Note = Callable[[str], None]


@dataclass(frozen=True)
class PlannedWorkers:
    """Knows what a run may use. A Ray of our own starts only with the pool."""

    plan: ResourcePlan
    concurrency: int | None
    """The user's `--concurrency`. Without it, a run follows the cluster's size."""
    embedded: bool
    node_check: NodeCheck | None

    def shared_precision(self) -> Precision | None:
        """The faster precision that every training CPU has, or None where GPUs train.

        Nodes that have yet to join may have any CPU, so a growing cluster gets float32.
        """
        if _needs_cuda(self.plan):
            return None
        if self.embedded:
            return cpu_precision()
        if self.plan.expects_nodes:
            return "float32"
        from raysleep.runtime.capacity import live_nodes
        from raysleep.runtime.preflight import on_each_node

        nodes = [node for node in live_nodes() if self.plan.resources.workers_on(node.size)]
        answers = on_each_node(nodes, lambda _: cpu_precision())
        return "bfloat16" if set(answers) == {"bfloat16"} else "float32"

    @contextmanager
    def open_pool(self, note: Note, resume_command: str | None = None) -> Iterator["WorkerPool"]:
        """Have Ray running. An interrupt raises KeyboardInterrupt, and notes `resume_command`."""
        message = "Interrupted."
        if resume_command:
            message += f" Nothing finished is lost. To go on:\n  {resume_command}"
        farewell = partial(note, message)
        with ExitStack() as stack:
            with interruptible(farewell):
                stack.enter_context(connect())
            with interruptible(farewell):  # Again, since Ray installs a handler when it starts.
                from raysleep.training.pool import WorkerPool
                from raysleep.training.worker import WorkerSetup

                setup = WorkerSetup(self.plan.resources, self.node_check, gpus_are_logical())
                yield stack.enter_context(closing(WorkerPool(setup, self.concurrency, note)))


@contextmanager
def plan_workers(
    store: Store,
    shared_folder: Location,
    jobs: int,
    note: Note,
    *,
    workers: int = 1,
    cpus: int = 1,
    gpus: float | None = None,
    concurrency: int | None = None,
    dry_run: bool = False,
) -> Iterator[PlannedWorkers]:
    """Plan some trainings on the cluster that is there, or else on this machine.

    Args:
        store: What every node must be able to read.
        shared_folder: Where every node must be able to write.
        jobs: How many trainings there are.
        note: Takes a line for the user.
        workers: How many workers share each batch.
        cpus: The CPUs of each worker.
        gpus: The GPUs of each worker. Default: one where there are any.
        concurrency: How many trainings run at once. Default: all that fit.
        dry_run: Only plan. Otherwise this waits until the cluster can hold a training, and
            checks the nodes.

    Raises:
        UserError: A training cannot be placed, a node lacks the store or the folder, or a GPU
            does not compute.
    """
    wanted = (jobs, workers, cpus, gpus, concurrency)
    if is_embedded():
        plan = plan_resources(this_machine(), *wanted)
        if gpus is None and not plan.resources.gpus and has_nvidia_gpu():
            note(
                "This machine has an NVIDIA GPU, but torch sees none that is yours, so this run "
                "uses CPUs. `raysleep doctor` says more."
            )
        if _needs_cuda(plan) and not dry_run:
            _check_own_gpus(plan)
        yield PlannedWorkers(plan, concurrency, embedded=True, node_check=None)
        return
    with connect():
        from raysleep.runtime.capacity import cluster_nodes, expects_nodes, wait_for_nodes
        from raysleep.runtime.preflight import check_nodes

        # Asked first and once: it may be true only until the first worker node joins.
        on_cluster = partial(plan_resources, joinable=True, expects_nodes=expects_nodes())
        plan = on_cluster(cluster_nodes(), *wanted)
        if dry_run:
            yield PlannedWorkers(plan, concurrency, embedded=False, node_check=None)
            return
        while plan.room == 0:  # The first nodes may bring GPUs, and so change what a trial takes.
            wait_for_nodes(plan.resources, note)
            plan = on_cluster(cluster_nodes(), *wanted)
        with node_check(store, shared_folder) as check:
            check_nodes(check, with_gpus=_needs_cuda(plan))
            yield PlannedWorkers(plan, concurrency, embedded=False, node_check=check)


def _needs_cuda(plan: ResourcePlan) -> bool:
    return bool(plan.resources.gpus) and not gpus_are_logical()


def _check_own_gpus(plan: ResourcePlan) -> None:
    problems = gpu_problems(math.ceil(plan.nodes[0].gpus))
    if problems:
        raise UserError("\n".join([*(f"This machine {text}" for text in problems), GPU_FIX]))
