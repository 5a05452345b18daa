import pytest

from raysleep.errors import UserError
from raysleep.runtime.planning import plan_resources
from raysleep.runtime.resources import Node, ResourceRequest


@pytest.mark.parametrize(
    ("nodes", "asked", "gpus", "concurrency"),
    [
        ([Node(2, 0)], {}, 0, 2),
        ([Node(2, 0)], {"workers_per_trial": 2}, 0, 1),
        ([Node(3, 0)] * 2, {"cpus_per_worker": 2}, 0, 2),
        ([Node(4, 0), Node(32, 4), Node(32, 4)], {}, 1, 8),
        ([Node(32, 4)] * 2, {"workers_per_trial": 8}, 1, 1),
        ([Node(32, 2)], {"gpus_per_worker": 0.25}, 0.25, 8),
        ([Node(32, 2)], {"gpus_per_worker": 0.4}, 0.4, 4),
        ([Node(3, 2)], {"gpus_per_worker": 0.25}, 0.25, 3),
        ([Node(64, 2)], {"gpus_per_worker": 0}, 0, 50),
    ],
)
def test_the_plan_fills_the_cluster(nodes, asked, gpus, concurrency):
    plan = plan_resources(nodes, 50, ResourceRequest(**asked))
    assert (plan.resources.gpus, plan.concurrency) == (gpus, concurrency)


@pytest.mark.parametrize(
    "asked",
    [
        {"workers_per_trial": 5},
        {"cpus_per_worker": 3},
        {"gpus_per_worker": 0.5},
        {"concurrency": 5},
    ],
)
def test_more_than_the_cluster_can_have_is_refused(asked):
    with pytest.raises(UserError, match="4 CPUs and 0 GPUs on 2 nodes"):
        plan_resources([Node(2, 0)] * 2, 50, ResourceRequest(**asked))


def test_on_a_cluster_that_others_can_join_concurrency_may_exceed_the_nodes():
    plan = plan_resources([Node(2, 0)], 50, ResourceRequest(concurrency=16), joinable=True)
    assert (plan.concurrency, plan.room) == (16, 2)


def test_a_trial_that_fits_nowhere_waits_only_where_nodes_are_expected():
    head, request = [Node(0, 0)], ResourceRequest(gpus_per_worker=1)
    plan = plan_resources(head, 50, request, joinable=True, expects_nodes=True)
    assert (plan.concurrency, plan.room) == (1, 0)
    with pytest.raises(UserError, match="RAYSLEEP_WAIT_SECONDS"):
        plan_resources(head, 50, request, joinable=True)
