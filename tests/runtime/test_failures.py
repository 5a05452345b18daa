import errno
import pickle

import pytest
import ray.exceptions
import torch

from raysleep.data.store import read_night
from raysleep.errors import UserError
from raysleep.runtime.failures import Attempts, Failure, WorkerFault, root_failure
from raysleep.training.loop import Diverged
from tests.stores import tone_store

CUDA = RuntimeError("CUDA error: an illegal memory access was encountered\nCUDA kernel errors")
S3 = OSError("When reading key 'a/b': AWS Error SLOW_DOWN during GetObject operation")
UNFIT = WorkerFault(Failure("node", "Node 10.0.0.7 (0a1b2c3d) cannot use GPU 2.", "0a1b2c3d"))


@pytest.mark.parametrize(
    ("error", "kind"),
    [
        (Diverged("diverged: the loss is not finite by step 3"), "recipe"),
        (UserError("'batch_size' is 7."), "recipe"),
        (MemoryError(), "recipe"),
        (CUDA, "device"),
        (RuntimeError("cuDNN error: CUDNN_STATUS_EXECUTION_FAILED"), "device"),
        (torch.AcceleratorError("unspecified launch failure"), "device"),
        (torch.distributed.DistBackendError("Watchdog caught a timeout"), "device"),
        (S3, "storage"),
        (OSError(errno.ESTALE, "Stale file handle"), "storage"),
        (ray.exceptions.WorkerCrashedError(), "process"),
        (UNFIT, "node"),
        (torch.OutOfMemoryError("CUDA out of memory."), "unknown"),
        (ValueError("shapes do not match"), "unknown"),
    ],
)
def test_only_what_a_recipe_is_known_to_cause_is_blamed_on_it(error, kind):
    failure = Failure.of(error)
    assert failure.kind == kind
    assert "\n" not in failure.reason
    carried = Failure.of(pickle.loads(pickle.dumps(WorkerFault(failure))))
    assert (carried.kind, carried.reason) == (kind, failure.reason)


def test_a_read_error_stays_one_when_a_reader_rewords_it(tmp_path):
    store = tone_store(tmp_path, subjects=1, epochs=2)
    (entry,) = store.recordings()
    (store.location / entry.file).remove()
    with pytest.raises(UserError) as caught:
        read_night(store.location, entry)
    assert Failure.of(caught.value).kind == "storage"


def attempts_made(error, steps):
    attempts = Attempts()
    return 1 + sum(attempts.should_retry(Failure.of(error), step) for step in steps)


@pytest.mark.parametrize(
    ("error", "expected"), [(Diverged(), 1), (ValueError(), 2), (CUDA, 4), (S3, 5), (UNFIT, 21)]
)
def test_attempts_without_progress_are_limited_by_kind(error, expected):
    assert attempts_made(error, [7] * 20) == expected


def test_progress_forgives_earlier_failures():
    assert attempts_made(CUDA, range(1, 21)) == 21


def test_only_storage_gets_time_to_recover_and_more_each_time():
    attempts, pauses = Attempts(), []
    while attempts.should_retry(Failure.of(S3)):
        pauses.append(attempts.pause)
    assert pauses == [1, 3, 9, 27]
    attempts.should_retry(Failure.of(CUDA), step=1)
    assert attempts.pause == 0


def test_failures_are_alike_whatever_their_steps_and_paths():
    first, second = (Failure.of(OSError(f"No space left: /runs/{n}/step-{n}")) for n in (1, 22))
    assert first.pattern == second.pattern
    assert first.pattern != Failure.of(S3).pattern


def test_a_ranks_own_error_explains_the_broken_connections_of_the_others():
    broken = RuntimeError("[gloo/transport/tcp/pair.cc] Connection closed by peer")
    assert root_failure([broken, Diverged("diverged"), broken]).reason == "diverged"
