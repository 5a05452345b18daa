"""Who is promoted, and how the candidates rank. No cluster is needed."""

import numpy as np
import pytest

from raysleep.evaluation.record import Scores
from raysleep.io.documents import write_document
from raysleep.io.locations import Location
from raysleep.search.promotion.finalists import choose_contenders, leading_trials
from raysleep.search.space.loading import resolve_space
from tests.analysis.searches import trial

SPACE = resolve_space(
    {
        "recipe": {"steps": 9},
        "search": {"optimiser.lr": {"loguniform": [1e-4, 1]}},
        "promote": 2,
        "confirmations": 2,
    },
    {},
    quick=False,
)
CONTROL_RATE = 1e-3


def tried(number, rate, scores, **fields):
    recipe = SPACE.recipe_at({"optimiser.lr": rate}).model_dump(mode="json")
    return trial(number, {"optimiser.lr": rate}, scores, recipe=recipe, **fields)


def validated(candidate, hits, spread=1.0):
    """Give each seed's encoder that many of ten epochs right, in each of two stages."""
    for folder, right in zip(candidate.encoders, hits, strict=True):
        confusion = np.zeros((5, 5), int)
        confusion[:2, :2] = [[right, 10 - right], [10 - right, right]]
        scores = Scores.of({"a": confusion}).model_dump(mode="json")
        body = {"scores": scores, "health": {"spread": spread, "effective_rank": 5.0}}
        write_document(folder / "validation.json", "validation", body)


@pytest.fixture
def root(tmp_path):
    return Location.of(tmp_path)


def test_the_control_joins_the_best_fully_trained_recipes_on_seeds_that_no_trial_had(root):
    trials = [
        tried(0, CONTROL_RATE, {3: 0.1, 9: 0.2}),
        tried(1, 0.1, {3: 0.9}, status="stopped"),
        tried(2, 0.2, {3: 0.5, 9: 0.6}),
        tried(3, 0.3, {3: 0.6, 9: 0.7}),
    ]
    shortlist = choose_contenders(SPACE, trials, root, SPACE.confirmations)
    assert [(c.name, c.trial) for c in shortlist.contenders] == [
        ("control", None),
        ("trial-003", 3),
        ("trial-002", 2),
    ]
    assert {candidate.seeds for candidate in shortlist.contenders} == {(1000, 1001)}
    assert shortlist.left_out == {}


def test_a_winning_control_is_trained_once_and_a_collapsed_recipe_never(root):
    trials = [tried(0, CONTROL_RATE, {9: 0.5}), tried(1, 0.1, {9: 0.9}, collapsed=True)]
    shortlist = choose_contenders(SPACE, trials, root, SPACE.confirmations)
    assert [(c.name, c.trial) for c in shortlist.contenders] == [("control", 0)]
    assert shortlist.left_out == {"trial-001": "its encoder collapsed"}


def test_candidates_rank_by_their_mean_on_fresh_seeds_and_not_by_their_trial(root):
    trials = [tried(0, 0.1, {9: 0.9}), tried(1, 0.2, {9: 0.8})]
    shortlist = choose_contenders(SPACE, trials, root, SPACE.confirmations)
    control, lucky, steady = shortlist.contenders
    for candidate, hits in ((control, [7, 7]), (lucky, [10, 2]), (steady, [8, 8])):
        validated(candidate, hits)
    shortlist.rank({})
    assert (shortlist.contenders, shortlist.left_out) == ([steady, control, lucky], {})


def test_a_candidate_that_fails_or_collapses_on_a_fresh_seed_is_left_out_with_its_reason(root):
    trials = [tried(0, 0.1, {9: 0.9}), tried(1, 0.2, {9: 0.8})]
    shortlist = choose_contenders(SPACE, trials, root, SPACE.confirmations)
    control, failing, collapsing = shortlist.contenders
    validated(control, [6, 6])
    validated(collapsing, [9, 9], spread=0.0)
    shortlist.rank({failing.encoders[1]: "diverged"})
    assert shortlist.contenders == [control]
    assert shortlist.left_out == {
        "trial-000": "diverged",
        "trial-001": "it collapsed on a fresh seed",
    }


def test_a_folds_choice_is_retrained_too_and_is_kept_only_if_it_ranks_among_the_best(root):
    trials = [tried(n, 0.1 * (n + 1), {9: 0.9 - 0.1 * n}) for n in range(4)]
    shortlist = choose_contenders(SPACE, trials, root, SPACE.confirmations, also={3})
    for contender, hits in zip(shortlist.contenders, (5, 7, 6, 9), strict=True):
        validated(contender, [hits, hits])
    shortlist.rank({})
    shortlist.keep_best(SPACE.promote)
    assert [one.name for one in shortlist.contenders] == ["trial-003", "trial-000", "control"]


def test_folds_choose_among_completed_recipes_with_their_repeats_but_not_the_control():
    repeat = tried(4, 0.2, {9: 0.5})
    trials = [
        tried(0, CONTROL_RATE, {9: 0.9}),
        tried(1, 0.1, {3: 0.9}, status="stopped"),
        tried(2, 0.2, {9: 0.6}),
        tried(3, 0.3, {9: 0.9}, collapsed=True),
        repeat.model_copy(update={"recipe": {**repeat.recipe, "seed": 1}, "repeat_of": 2}),
    ]
    assert leading_trials(SPACE, trials) == {2: [2, 4]}


def test_a_leading_control_keeps_the_rival_that_the_verdict_is_about(root):
    trials = [tried(0, CONTROL_RATE, {3: 0.8, 9: 0.9}), tried(1, 0.2, {3: 0.5, 9: 0.6})]
    shortlist = choose_contenders(SPACE, trials, root, 2)
    for contender, hits in zip(shortlist.contenders, ([9, 9], [6, 6]), strict=True):
        validated(contender, hits)
    shortlist.rank({})
    shortlist.keep_best(1)
    assert [contender.name for contender in shortlist.contenders] == ["control", "trial-001"]
    assert shortlist.rival.trial == 1
