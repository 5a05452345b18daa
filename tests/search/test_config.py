from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from raysleep.errors import UserError
from raysleep.search.config import SearchConfig, parse_duration
from raysleep.search.resume import resumed_config
from raysleep.search.space.loading import load_space, parse_assignments
from tests.analysis.searches import write_search

SPACE = {"recipe": {"steps": 9}, "search": {"optimiser.lr": {"loguniform": (1e-5, 1e-2)}}}
plain = st.none() | st.booleans() | st.integers(-(10**9), 10**9) | st.floats(-1e30, 1e30)
values = plain | st.text(st.characters(categories=["L", "N", "P", "S"]) | st.just(" "))


def test_python_types_give_the_space_that_the_flags_give():
    typed = SearchConfig.of(
        "severity",
        data=Path("store"),
        stages=["W", "N3"],
        set={"optimiser.lr": 1e-5, "batch_size": np.int64(8), "augmentations.mixup": None},
    )
    flags = ["optimiser.lr=1e-5", "batch_size=8", "augmentations.mixup=null"]
    spelt = SearchConfig.of("severity", data="store", stages="W,N3", set=flags)
    assert (typed.data, typed.stages) == (spelt.data, spelt.stages)
    assert typed.load_space() == spelt.load_space()
    assert typed.load_space().control.optimiser.lr == 1e-5


@given(values | st.lists(values, max_size=3))
def test_a_value_given_to_set_is_stored_unchanged(value):
    stored = SearchConfig.of("severity", set={"key": value}).assignments
    assert parse_assignments(stored) == {"key": value}


def test_a_space_given_as_a_dict_can_be_resumed_by_its_name_alone():
    first = SearchConfig.of(SPACE, data="store", trials=5)
    again = SearchConfig.of("custom").over(first.model_dump(mode="json"))
    assert again.load_space() == first.load_space()
    assert again.load_space().trial_count == 5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"space": 3}, "'space' is 3"),
        ({"space": {"recipe": {"encoder": object()}}}, "it holds a object"),
        ({"space": "severity", "data": 1.5}, "'data' is 1.5"),
        ({"space": "severity", "trials": "many"}, "'trials' is 'many'"),
        ({"space": "severity", "workers_per_trial": 0}, "'workers_per_trial' is 0"),
    ],
)
def test_a_wrong_argument_is_named(arguments, message):
    with pytest.raises(UserError, match=message):
        SearchConfig.of(**arguments)


def test_a_duration_may_be_text_seconds_or_a_timedelta():
    for duration in ("1.5h", "90m", 5400, timedelta(minutes=90)):
        assert parse_duration("--time-budget", duration) == 5400
    with pytest.raises(UserError, match="--time-budget is '-3'"):
        parse_duration("--time-budget", -3)


def test_a_search_resumes_with_the_shipped_space_as_it_was_and_only_the_new_changes(tmp_path):
    then = load_space("auto", {"objective": "probe", "task": ["simclr", "fpt"]}, quick=True)
    stored = then.model_dump(mode="json", exclude={"objective"})
    request = SearchConfig(space="auto", data="store", quick=True).model_dump(mode="json")
    folder = write_search(tmp_path, {}, [], space=stored, request=request, quick=True)
    assert resumed_config(folder, SearchConfig(space="auto")).load_space() == then
    more = resumed_config(folder, SearchConfig(space="auto", trials=30)).load_space()
    assert more.model_dump() == then.model_dump() | {"trials": 30}
