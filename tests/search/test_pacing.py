import pytest

from raysleep.runtime.pool import WorkerPool
from raysleep.runtime.resources import WorkerResources
from raysleep.runtime.worker import WorkerSetup
from raysleep.search.tune.pacing import keeps_rung_order
from raysleep.search.tune.trial_store import TrialStore
from tests.analysis.searches import write_search


@pytest.mark.parametrize(
    ("gpus", "concurrency", "waits"),
    [(0, None, True), (0, 1, False), (1, 4, False), (0.25, 4, False)],
)
def test_trials_wait_at_the_rungs_only_beside_others_on_cpus(tmp_path, gpus, concurrency, waits):
    folder = write_search(tmp_path / "searches" / "first", {}, [], rungs=(3, 9))
    store = TrialStore(folder, folder.record().model_copy(update={"trials": 8}))
    pool = WorkerPool(WorkerSetup(WorkerResources(gpus=gpus)), concurrency)
    assert keeps_rung_order(pool, store) == waits
