from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from raysleep.data.blocks import MemoryBlocks
from raysleep.data.feed import batches
from raysleep.errors import UserError
from tests.stores import numbered_store


class WatchedBlocks(MemoryBlocks):
    def get(self, indices):
        self.requests.append(list(indices))
        return super().get(indices)


@pytest.fixture(scope="module")
def blocks(tmp_path_factory):
    store = numbered_store(tmp_path_factory.mktemp("store"), subjects=20, epochs=250)
    blocks = WatchedBlocks(store, store.subjects)
    blocks.requests = []
    return blocks


def numbers(blocks, steps, batch_size, seed=0, **place):
    taken = islice(batches(blocks, batch_size, "none", seed, **place), steps)
    return np.array([batch[:, 0, 0] for batch in taken]).astype(int)


def test_a_pass_brings_nearly_every_epoch_once(blocks):
    seen = numbers(blocks, 5000 // 64, 64)
    assert len(np.unique(seen)) > 0.95 * 5000
    assert all(len(set(batch)) == 64 for batch in seen)


def test_a_batch_mixes_recordings_nearly_as_a_full_shuffle_would(blocks):
    seen = numbers(blocks, 30, 64)
    assert np.mean([len(set(batch // 1000)) for batch in seen]) > 17  # A full shuffle gives 19.2.
    neighbours = np.mean([np.sum(np.diff(np.sort(batch)) == 1) for batch in seen])
    assert neighbours < 1.5  # A full shuffle gives 0.8.


@given(world=st.sampled_from([2, 3, 4, 6]), each=st.integers(2, 12), seed=st.integers(0, 99))
def test_ranks_together_see_the_batch_of_one_process(blocks, world, each, seed):
    parts = [numbers(blocks, 2, world * each, seed, rank=r, world=world) for r in range(world)]
    np.testing.assert_array_equal(np.hstack(parts), numbers(blocks, 2, world * each, seed))


def test_ranks_read_different_shards_a_window_at_a_time(blocks):
    read = []
    for rank in range(2):
        blocks.requests.clear()
        numbers(blocks, 100, 64, rank=rank, world=2)
        assert max(map(len, blocks.requests)) < 16
        read.append({index for request in blocks.requests for index in request})
    assert not read[0] & read[1]
    assert len(read[0] | read[1]) == len(blocks.plans)


@pytest.mark.parametrize("start", [1, 9, 45])
def test_starting_at_a_step_continues_the_same_order(blocks, start):
    np.testing.assert_array_equal(
        numbers(blocks, 3, 128, start=start), numbers(blocks, start + 3, 128)[start:]
    )


def test_a_batch_as_large_as_the_data_is_served(blocks):
    assert len(np.unique(numbers(blocks, 1, 5000))) == 5000


@pytest.mark.parametrize(
    ("size", "world", "cause"), [(5001, 1, "only 5000"), (64, 3, "multiple of 3")]
)
def test_an_impossible_batch_is_refused(blocks, size, world, cause):
    with pytest.raises(UserError, match=cause):
        batches(blocks, size, "none", 0, world=world)


def test_in_a_paired_batch_each_odd_row_is_the_next_epoch_of_the_same_night(blocks):
    seen = numbers(blocks, 160, 64, paired=True)
    first, second = seen[:, 0::2], seen[:, 1::2]
    np.testing.assert_array_equal(second, np.where(first % 1000 == 249, first, first + 1))
    assert len(np.unique(first)) > 0.95 * 5000


def test_paired_batches_are_the_same_for_any_ranks_and_start(blocks):
    parts = [numbers(blocks, 2, 12, rank=r, world=3, start=5, paired=True) for r in range(3)]
    np.testing.assert_array_equal(np.hstack(parts), numbers(blocks, 7, 12, paired=True)[5:])


def test_a_batch_that_would_divide_a_pair_between_workers_is_refused(blocks):
    with pytest.raises(UserError, match="multiple of 4"):
        batches(blocks, 10, "none", 0, world=2, paired=True)


@pytest.mark.parametrize("batch_size", [8, 16, 48, 64, 100])
def test_runs_of_pairs_come_from_one_night_and_two_ranks_share_the_same_batch(tmp_path, batch_size):
    store = numbered_store(tmp_path, subjects=6, epochs=300)
    blocks = MemoryBlocks(store, store.subjects)

    def drawn(start=0, rank=0, world=1):
        feed = batches(blocks, batch_size, "none", 0, start, rank, world, True, 8)
        return np.array([next(feed)[:, 0, 0] for _ in range(start, 30)])

    numbers = drawn()
    subjects = numbers.reshape(-1, 16) // 1000
    assert (subjects == subjects[:, :1]).all()
    assert len(np.unique(subjects)) > 2
    assert np.isin(numbers[:, 1::2] - numbers[:, ::2], [0, 1]).all()
    assert all(len(set(run)) == 8 for run in numbers[:, ::2].reshape(-1, 8))
    np.testing.assert_array_equal(np.hstack([drawn(0, rank, 2) for rank in (0, 1)]), numbers)
    np.testing.assert_array_equal(drawn(start=17), numbers[17:])
