import os

import pytest

from raysleep.runtime.allocation import Allocation
from raysleep.runtime.resources import Node, this_machine


@pytest.fixture
def slurm(monkeypatch):
    for name in [name for name in os.environ if name.startswith(("SLURM_", "CUDA_VISIBLE"))]:
        monkeypatch.delenv(name)

    def allocate(**variables):
        for name, value in variables.items():
            monkeypatch.setenv(name, str(value))
        return Allocation.here()

    return allocate


def test_outside_slurm_only_the_cpus_are_settled(slurm):
    allocation = slurm(CUDA_VISIBLE_DEVICES="0")
    assert (allocation.gpus, allocation.memory) == (None, None)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
def test_a_process_that_is_bound_to_one_cpu_has_one(slurm):
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(before)])
    try:
        assert slurm(SLURM_CPUS_ON_NODE=64).cpus == 1
    finally:
        os.sched_setaffinity(0, before)


@pytest.mark.parametrize(
    ("variables", "gpus"),
    [
        ({}, 0),
        ({"CUDA_VISIBLE_DEVICES": "NoDevFiles"}, 0),
        ({"CUDA_VISIBLE_DEVICES": "2,3"}, 2),
        ({"SLURM_GPUS_ON_NODE": 4}, 4),
    ],
)
def test_a_job_plans_with_the_cpus_and_gpus_that_it_was_given(slurm, variables, gpus):
    slurm(SLURM_CPUS_ON_NODE=1, **variables)
    assert this_machine() == [Node(1, gpus)]


@pytest.mark.parametrize("memory", [{"SLURM_MEM_PER_NODE": 1000}, {"SLURM_MEM_PER_CPU": 250}])
def test_the_object_store_is_a_share_of_the_jobs_memory_and_not_of_the_nodes(slurm, memory):
    options = slurm(SLURM_CPUS_ON_NODE=4, **memory).ray_options
    assert options["object_store_memory"] == 300 * 2**20
