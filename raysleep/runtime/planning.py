"""From what a trial takes to a pool of workers that have been checked, on a cluster or here."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, TypeVar

import torch

from raysleep.data.store import Store
from raysleep.errors import UserError
from raysleep.io.locations import Location
from raysleep.runtime.cluster import connect, dashboard_address, is_embedded
from raysleep.runtime.devices import GPU_FIX, gpu_problems, has_nvidia_gpu
from raysleep.runtime.interrupts import interruptible
from raysleep.runtime.node_check import NodeCheck, node_check
from raysleep.runtime.resources import (
    Node,
    ResourceRequest,
    WorkerResources,
    describe_nodes,
    this_machine,
)
from raysleep.training.memory import GB, StepMemory, device_memory
from raysleep.training.precision import Precision, cpu_precision

if TYPE_CHECKING:  # Ray takes seconds to import, which no refusal or dry run should wait for.
    from raysleep.runtime.pool import WorkerPool

MEMORY_FIX = "Split the batch with --workers-per-trial N, or lower it with --set batch_size=N."

Note = Callable[[str], None]
T = TypeVar("T")


@dataclass(frozen=True)
class PlannedWorkers:
    """A run's resources at its start. A Ray of our own starts only with the pool.

    The pool's `Capacity` follows the cluster from then on.
    """

    nodes: tuple[Node, ...]
    resources: WorkerResources
    concurrency: int
    requested: int | None = None
    """The user's `--concurrency`. Without it, a run follows the cluster's size."""
    on_cluster: bool = False
    """False if the run gets a Ray of its own."""
    expects_nodes: bool = False
    """Whether more nodes are likely to join."""
    node_check: NodeCheck | None = None
    device_memory: float | None = None
    """The bytes of the smallest GPU or machine that trains, if one has been seen."""

    @property
    def room(self) -> int:
        """How many trials fit on the nodes that are there."""
        return self.resources.trials_on(self.nodes)

    def __str__(self) -> str:
        so_far = " so far" if self.expects_nodes else ""
        return f"{self.resources}, of {describe_nodes(self.nodes)}{so_far}"

    def measured(self) -> "PlannedWorkers":
        """These workers, knowing their memory."""
        resources, device = self.resources, torch.device(self.resources.device)
        answers = self._ask(partial(device_memory, device))
        sizes = [answer for answer in answers if not isinstance(answer, str)]
        if not sizes:
            return self
        share = resources.gpus
        if device.type == "cpu":
            per_node = max(map(resources.workers_on, self.nodes))
            share = 1 / min(per_node, self.concurrency * resources.workers)
        resources = replace(resources, memory=share * min(sizes))
        return replace(self, resources=resources, device_memory=min(sizes))

    def for_at_most(self, jobs: int) -> "PlannedWorkers":
        """These workers, for a run that has turned out to have only so many trainings."""
        return replace(self, concurrency=min(self.concurrency, jobs))

    def shared_precision(self) -> Precision | None:
        """The faster precision that every training CPU has, or None where GPUs train.

        Nodes that have yet to join may have any CPU, so a growing cluster gets float32.
        """
        if self.resources.device == "cuda":
            return None
        if self.expects_nodes:
            return "float32"
        return "bfloat16" if set(self._ask(cpu_precision)) == {"bfloat16"} else "float32"

    def check_memory(self, steps: Mapping[str, StepMemory]) -> None:
        """Refuse a step that cannot fit, even alone on its device and in mixed precision."""
        for name, step in steps.items():
            if self.device_memory is not None and step.least > self.device_memory:
                kind = "GPU" if self.resources.device == "cuda" else "machine"
                needed = min(map(step.needs, (True, False)))
                raise UserError(
                    f"A step of {name} needs about {needed / GB:.1f} GB per worker, and the "
                    f"{kind} has {self.device_memory / GB:.1f} GB. {MEMORY_FIX}"
                )

    def describe_memory(self, steps: Mapping[str, StepMemory]) -> str:
        """The plan's line on the largest of some steps, which are given by their names."""
        memory = self.resources.memory
        name = max(steps, key=lambda name: steps[name].needs(steps[name].recomputes_in(memory)))
        step = steps[name]
        text = f"up to about {step.needs(False) / GB:.1f} GB per worker in float32, for {name}"
        if step.needs(True) < step.needs(False) - GB:
            text += f", or {step.needs(True) / GB:.1f} GB if activations are recomputed"
        if memory is None:
            return f"{text}."
        text += f". A worker has {memory / GB:.1f} GB"
        if step.recomputes_in(memory):
            text += ", so they are recomputed"
        if step.needs(step.recomputes_in(memory)) > memory:
            return f"{text}. That may be too little. {MEMORY_FIX}"
        return f"{text}."

    def _ask(self, question: Callable[[], T]) -> list[T | str]:
        """The answer of each node that can hold a worker, or why it gave none."""
        if not self.on_cluster:
            return [question()]
        from raysleep.runtime.capacity import live_nodes
        from raysleep.runtime.preflight import on_each_node

        nodes = [node for node in live_nodes() if self.resources.workers_on(node)]
        return list(on_each_node(nodes, lambda _: question()).values())

    @contextmanager
    def open_pool(self, note: Note, advice: str = "") -> Iterator["WorkerPool"]:
        """Have Ray running. An interrupt raises KeyboardInterrupt, and notes `advice`."""
        farewell = partial(note, f"Interrupted. {advice}".rstrip())
        with ExitStack() as stack:
            with interruptible(farewell):
                stack.enter_context(connect())
            with interruptible(farewell):  # Again, since Ray installs a handler when it starts.
                from raysleep.runtime.pool import WorkerPool
                from raysleep.runtime.worker import WorkerSetup

                dashboard = dashboard_address() if self.on_cluster else None
                setup = WorkerSetup(self.resources, self.node_check, dashboard)
                yield stack.enter_context(closing(WorkerPool(setup, self.requested, note)))


def plan_resources(
    nodes: Sequence[Node],
    jobs: int,
    request: ResourceRequest,
    *,
    joinable: bool = False,
    expects_nodes: bool = False,
) -> PlannedWorkers:
    """Fill the cluster with workers. Readers and trials' supervisors reserve no CPU.

    Args:
        nodes: The nodes that are there now.
        jobs: How many trainings there are in all.
        request: By default, each has one worker with one CPU, and one GPU where there are any.
        joinable: Whether other nodes can join, so that `concurrency` may exceed these.
        expects_nodes: Whether they are likely to, so that even the first trial may wait for them.
    """
    workers, cpus = request.workers_per_trial or 1, request.cpus_per_worker or 1
    gpus, concurrency = request.gpus_per_worker, request.concurrency
    if gpus is None:
        gpus = 1 if any(node.gpus for node in nodes) else 0
    if gpus > 1:
        raise UserError(
            f"--gpus-per-worker is {gpus:g}, but a worker trains on one GPU. "
            "Several workers can share a pretraining, as in `raysleep search "
            f"--workers-per-trial {math.ceil(gpus) * workers} --gpus-per-worker 1`."
        )
    resources = WorkerResources(workers, cpus, gpus)
    room = resources.trials_on(nodes)
    if room == 0 and not expects_nodes:
        waiting = " To wait for more nodes, set RAYSLEEP_WAIT_SECONDS." if joinable else ""
        sizes = ("workers_per_trial", "cpus_per_worker", "gpus_per_worker")
        given = [f"--{name.replace('_', '-')}" for name in sizes if getattr(request, name)]
        flags = " or ".join(given) or "the trial's resources"
        raise UserError(
            f"A trial needs {resources}, but Ray can have only {describe_nodes(nodes)}. Lower "
            f"{flags}, or use a larger cluster.{waiting}"
        )
    if concurrency and concurrency > room and not joinable:
        raise UserError(
            f"The concurrency is {concurrency}, but {describe_nodes(nodes)} hold only {room} "
            f"trials of {resources}. Lower it, or leave it out."
        )
    at_once = min(concurrency or max(room, 1), jobs)
    return PlannedWorkers(tuple(nodes), resources, at_once, concurrency, joinable, expects_nodes)


@contextmanager
def plan_workers(
    store: Store,
    shared_folder: Location,
    jobs: int,
    note: Note,
    request: ResourceRequest,
    dry_run: bool = False,
) -> Iterator[PlannedWorkers]:
    """Plan some trainings on the cluster that is there, or else on this machine.

    Args:
        store: What every node must be able to read.
        shared_folder: Where every node must be able to write.
        jobs: How many trainings there are.
        note: Takes a line for the user.
        request: What each training takes, and how many run at once.
        dry_run: Only plan. Otherwise this waits until the cluster can hold a training, and
            checks the nodes.

    Raises:
        UserError: A training cannot be placed, a node lacks the store or the folder, or a GPU
            does not compute.
    """
    if is_embedded():
        yield _plan_here(jobs, request, note, dry_run).measured()
        return
    with connect():
        from raysleep.runtime.capacity import expects_nodes, live_nodes, wait_for_nodes
        from raysleep.runtime.preflight import check_nodes

        # Asked first and once: it may be true only until the first worker node joins.
        on_cluster = partial(plan_resources, joinable=True, expects_nodes=expects_nodes())
        plan = on_cluster(live_nodes(), jobs, request)
        if dry_run:
            yield plan.measured()
            return
        while plan.room == 0:  # The first nodes may bring GPUs, and so change what a trial takes.
            wait_for_nodes(plan.resources, note)
            plan = on_cluster(live_nodes(), jobs, request)
        with node_check(store, shared_folder) as check:
            check_nodes(check, with_gpus=plan.resources.device == "cuda")
            yield replace(plan, node_check=check).measured()


def own_device(gpus: float | None, note: Note) -> torch.device:
    """The checked device of a command that computes in this process, with so many `gpus`."""
    request = ResourceRequest.of({"gpus_per_worker": gpus})
    return torch.device(_plan_here(1, request, note).resources.device)


def _plan_here(
    jobs: int, request: ResourceRequest, note: Note, dry_run: bool = False
) -> PlannedWorkers:
    plan = plan_resources(this_machine(), jobs, request)
    if request.gpus_per_worker is None and not plan.resources.gpus and has_nvidia_gpu():
        note(
            "This machine has an NVIDIA GPU, but torch sees none that is yours, so this run "
            "uses CPUs. `raysleep doctor` says more."
        )
    if plan.resources.device == "cuda" and not dry_run:
        problems = gpu_problems(math.ceil(plan.nodes[0].gpus))
        if problems:
            raise UserError("\n".join([*(f"This machine {text}" for text in problems), GPU_FIX]))
    return plan
