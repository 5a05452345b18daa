"""The report's first lines say what to use and what to run, and claim no more than is known."""

import shlex
import zipfile
from pathlib import Path

import numpy as np
import pytest

import raysleep
from raysleep.analysis.answer import BETTER, answer
from raysleep.analysis.recipes import describe_recipe
from raysleep.data.splits import Split
from raysleep.results.folder import SearchFolder
from raysleep.results.records import EncoderGain, Parameter
from tests.analysis.searches import trial, write_search
from tests.stores import tone_store


def split(train, validation, test):
    sizes = {"train": train, "validation": validation, "test": test}
    return Split(**{part: tuple(f"{part}{n}" for n in range(size)) for part, size in sizes.items()})


@pytest.fixture
def search(tmp_path):
    """A stored search with a trial that won, and six subjects in each held-out part."""
    with zipfile.ZipFile(Path(__file__).parents[1] / "released/v2.zip") as archive:
        archive.extractall(tmp_path)
    search = raysleep.load_search(workspace=tmp_path / "workspace")
    search.record = search.record.model_copy(update={"split": split(18, 6, 6)})
    return search


def with_comparison(search, verdict, seeds):
    numbers = {"difference": 0.05, "interval": (0.01, 0.09), "people": 6, "seeds": seeds}
    tests = dict.fromkeys(["p_permutation", "p_wilcoxon", "p_seeds", "p_equivalence"], 0.03)
    won = {"trial": 1, "validation": 1.0, "seeds": tuple(range(seeds))}
    won |= {"against_control": numbers | tests | {"verdict": verdict}}
    winner = search.summary.finalists[0].model_copy(update=won)
    search.summary = search.summary.model_copy(update={"promoted": (winner,)})
    return answer(search)


@pytest.mark.parametrize(
    ("verdict", "seeds", "opening", "more_seeds"),
    [
        ("better", 3, "Yes.", None),
        ("equivalent", 3, "No.", None),
        ("no clear difference", 3, "Not clearly.", "8"),
        ("no clear difference", 8, "Not clearly.", "16"),
        ("no clear difference", 16, "Not clearly.", None),
        ("equivalent", 1, "That is not known yet.", "3"),  # As version 0.1 stored it.
    ],
)
def test_each_outcome_gets_its_words_and_its_next_step(search, verdict, seeds, opening, more_seeds):
    found = with_comparison(search, verdict, seeds)
    assert found.findings["Which recipe should I use?"].endswith("with learning rate 0.01.")
    assert found.findings[BETTER].startswith(opening)
    commands = [shlex.split(step.command)[1:5] for step in found.steps]
    assert commands == (
        [["promote", search.name, "--confirmations", more_seeds]] if more_seeds else []
    )
    if seeds == 1:
        assert "equivalent" not in found.findings[BETTER]


@pytest.mark.parametrize(
    ("difference", "interval", "untrained", "opening"),
    [
        (0.04, (0.01, 0.07), 0.62, "A better stager"),
        (0.04, (0.01, 0.07), 0.65, "Nothing: the encoder helps, but"),
        (0.04, (-0.01, 0.09), 0.62, "Nothing clear."),
        (-0.04, (-0.07, -0.01), 0.55, "A worse stager."),
        (0.04, None, 0.62, "The test subjects are too few"),
    ],
)
def test_pretraining_gets_credit_only_for_a_clear_gain_that_needs_it(
    tmp_path, difference, interval, untrained, opening
):
    with zipfile.ZipFile(Path(__file__).parents[1] / "released/v2-workspace.zip") as archive:
        archive.extractall(tmp_path)
    search = raysleep.load_search(workspace=tmp_path / "workspace")
    scores = {"difference": difference, "interval": interval, "untrained": untrained}
    gain = EncoderGain(labelled_subjects=2, spectral=0.6, **scores)
    search.summary = search.summary.model_copy(update={"encoder_gain": gain})
    search.stager = search.stager.model_copy(update={"gains": (gain,)})
    question, text = next(iter(answer(search).findings.items()))
    assert question == "What did pretraining buy?"
    assert text.startswith(opening)
    assert ("interval" in text) == (interval is not None)


def test_a_recipe_is_described_by_what_was_searched():
    recipe = {"method": {"name": "simclr"}, "encoder": {"name": "tiny"}}
    chances = {f"augmentations.{name}.p": p for name, p in [("a_b", 1.0), ("c", 0.2), ("d", 1.0)]}
    assert describe_recipe(recipe, {"task": "simclr", **chances, "severity": 2.2}) == (
        "simclr on tiny, with a b and d on 100% of the epochs, c on 20%; severity 2.2"
    )


@pytest.mark.parametrize(
    ("subjects", "row"), [(10, "a gain of about"), (6, "no gain: that takes 6")]
)
def test_the_plan_says_how_small_a_gain_the_search_could_detect(cli, tmp_path, subjects, row):
    store = tone_store(tmp_path / "store", subjects=subjects, epochs=20)
    words = ("search", "auto", "--data", store.location, "--workspace", tmp_path, "--quick")
    _, printed = cli(*words, "--dry-run", "--set", "task=simclr", "--set", "encoder=filterbank")
    assert f"Can detect {row}" in printed
    assert "split." not in printed


def test_the_answer_counts_earlier_looks_at_the_same_test_subjects(search):
    search, folder = raysleep.load_search(search.folder.location.path), search.folder.location
    before = search.earlier_tests
    other = Split(train=(), validation=(), test=("somebody else",))
    for name, changes in {"a": {}, "b": {"split": other}, "c": {"fingerprint": "0"}}.items():
        folder.copy_to(folder.parent / name)
        record = search.record.model_copy(update={"created": "2000", **changes})
        SearchFolder(folder.parent / name, search.folder.workspace).save_record(record)
    warnings = " ".join(answer(raysleep.load_search(folder.path)).warnings)
    assert f"scored these test subjects {before + 1} other time" in warnings


def test_a_search_in_another_workspace_says_that_its_models_are_not_registered_there(search):
    assert f"may name another. Use {search.model}, or" in answer(search).warnings[-1]
    model = search.folder.workspace.model_of(search.summary.stager.run_id)
    (model / "MLmodel").write(b"")
    assert "may name another" not in " ".join(answer(search).warnings)


def test_seed_noise_is_the_pooled_deviation_of_repeats_and_is_drawn(tmp_path):
    scores = {0.1: [0.50, 0.54, 0.52], 0.2: [0.70, 0.66], 0.3: [0.9]}
    runs = [(p, seed, score) for p, found in scores.items() for seed, score in enumerate(found)]
    trials = [
        trial(number, {"p": p}, {9: score}, recipe={"p": p, "seed": seed})
        for number, (p, seed, score) in enumerate(runs)
    ]
    parameters = {"p": Parameter(kind="uniform", values=(0, 1))}
    search = raysleep.load_search(write_search(tmp_path, parameters, trials).location.path)
    noise = search.seed_noise
    assert (noise.deviation, noise.repeats) == (pytest.approx(np.sqrt(4 * 0.02**2 / 3)), 3)
    for kind in ("focus", "curves", "progress"):
        labels = [text.get_text() for text in search.plot(kind).legends[0].get_texts()]
        assert any("seed noise around the best: ±0.046" in label for label in labels), kind


def correlated_search(folder, count):
    """As in `severity`: probabilities that rise together, their sum, and a score that follows."""
    rng, trials = np.random.default_rng(count), []
    for number in range(count):
        chances = (rng.random() + 0.1 * rng.standard_normal(5)).clip(0, 1).tolist()
        params = {**dict(zip("abcde", chances, strict=True)), "severity": sum(chances)}
        recipe = {"augmentations": {name: {"p": params[name]} for name in "abcde"}}
        score = 0.5 + 0.05 * sum(chances) + rng.normal(0, 0.02)
        trials.append(trial(number, params, {9: score}, recipe=recipe))
    parameters = dict.fromkeys("abcde", Parameter(kind="uniform", values=(0, 1)))
    parameters["severity"] = Parameter(kind="sum")
    return raysleep.load_search(write_search(folder, parameters, trials).location.path)


def test_ten_trials_give_no_effects_and_no_shares(tmp_path):
    search = correlated_search(tmp_path, 10)
    assert search.augmentations()["effect"].count() == search.synergy()["synergy"].count() == 0
    assert search.importance()["importance"].count() == 0
    assert search.plot("importance") is None


def test_with_enough_trials_shares_add_up_to_at_most_one(tmp_path):
    search = correlated_search(tmp_path, 80)
    assert search.importance()["importance"].count() == 5
    assert search.importance()["importance"].sum() <= 1
    assert search.augmentations()["effect"].is_between(-0.1, 0.2).all()
