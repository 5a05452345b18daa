"""When a search gives up. tests/system/test_faults.py has the same with real workers."""

from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from raysleep.runtime.failures import Failure, WorkerFault
from raysleep.search.tune.faults import FailureStreak, Restart, attempt, is_hopeless
from raysleep.search.tune.trial_progress import TrialProgress
from raysleep.search.tune.trial_store import TrialStore
from raysleep.training.loop import Diverged
from tests.analysis.searches import trial, write_search

DEVICE = Failure("device", "RuntimeError: CUDA error")
DIVERGED = Failure("recipe", "diverged")
BUG = Failure("unknown", "ValueError: shapes")


def raising(error):
    def train():
        raise error

    return train


def test_only_a_recipes_failure_keeps_its_process():
    assert attempt(raising(Diverged("diverged")), None) == DIVERGED
    with pytest.raises(WorkerFault, match="shapes"):
        attempt(raising(ValueError("shapes")), None)


def test_a_trial_without_an_attempt_left_does_not_train_again():
    assert attempt(pytest.fail, Restart(final=DEVICE)) == DEVICE


@given(st.lists(st.sampled_from([None, DEVICE, DIVERGED]), min_size=1, max_size=12), st.randoms())
def test_a_streak_is_counted_in_the_order_of_the_starts_whatever_that_of_the_ends(fates, random):
    streak = FailureStreak()
    for number in range(len(fates)):
        streak.start(10 * number)
    failed = [number for number, fate in enumerate(fates) if fate]
    random.shuffle(failed)
    longest = max((streak.fail(10 * number, fates[number]) for number in failed), default=0)
    letters = "".join(fate.kind[0] if fate else " " for fate in fates)
    assert longest == max(n for n in range(13) if "d" * n in letters or "r" * n in letters)


def open_store(tmp_path, planned):
    folder = write_search(tmp_path / "searches" / "first", {}, [], rungs=(3, 9))
    return TrialStore(folder, folder.record().model_copy(update={"trials": planned}))


@pytest.mark.parametrize(
    ("failure", "streak", "has_result", "planned", "stops"),
    [
        (DEVICE, 2, False, 20, False),
        (DEVICE, 3, True, 7, True),
        (DIVERGED, 5, False, 20, False),
        (DIVERGED, 6, False, 20, True),
        (DIVERGED, 6, True, 20, False),  # A row of a grid may well diverge.
        (BUG, 6, True, 20, True),
        (BUG, 6, True, 7, False),  # No trial is left to save.
    ],
)
def test_a_search_stops_only_where_that_saves_trials(
    tmp_path, failure, streak, has_result, planned, stops
):
    store = open_store(tmp_path, planned)
    store.add(trial(0, {}, {3: 0.5} if has_result else {}, "running"))
    for number in range(1, 7):
        store.add(trial(number, {}, {}, "failed"))
    assert is_hopeless(failure, streak, store) == stops


def test_many_trials_are_shown_in_batches_and_the_last_change_is_never_lost(tmp_path, monkeypatch):
    clock, lines, batches = SimpleNamespace(now=0), [], []
    watch = SimpleNamespace(monotonic=lambda: clock.now)
    monkeypatch.setattr("raysleep.search.tune.trial_progress.time", watch)
    store = open_store(tmp_path, 200)
    progress = TrialProgress(store, SimpleNamespace(has_bar=False, say=lines.append))
    for number in range(120):  # One trial ends in each second.
        store.add(trial(number, {}, {}, "failed"))
        clock.now = number
        progress.on_step_end(number, [])
        batches.append(len(lines))
    progress.show()
    assert sorted(set(batches)) == [*range(1, 102), *range(103, 120, 2)]
    assert [int(line.split()[2]) for line in lines] == list(range(120))
