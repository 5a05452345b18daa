import dataclasses

import numpy as np
import polars as pl
import pytest
import torch

from raysleep.agreement import confusion
from raysleep.data.splits import split_subjects
from raysleep.evaluation.protocols import PRESETS
from raysleep.heads import probe
from raysleep.models.loading import encoder_of, load_model, load_stager
from tests.stores import write_store

SMALL = ("--set", "passes=1", "--set", "min_steps=1", "--set", "hidden=[8]", "--set", "context=3")


def changed(store, folder, change):
    return write_store(folder, (dataclasses.replace(n, **change(n)) for n in store.nights()))


def weights(module):
    return torch.cat([parameter.flatten() for parameter in module.parameters()])


@pytest.mark.parametrize("protocol", PRESETS)
def test_a_protocols_saved_model_repeats_its_test_predictions(
    evaluate, encoder, store, tmp_path, protocol
):
    source = encoder(store, **({"encoder": "neuronet-t"} if protocol == "neuronet-tcm" else {}))
    found = evaluate(source, store, "--protocol", protocol, *SMALL)
    assert list(found.parts["test"]) == ["model", "untrained", "band_power"]
    stager, (night,) = load_stager(tmp_path / "out"), store.nights(found.splits[0].test)
    predicted = stager.stage(night).argmax(axis=1)
    np.testing.assert_array_equal(
        confusion(night.stage, predicted), found.parts["test"]["model"].confusion
    )
    original = encoder_of(load_model(source)).encoder
    moved = (weights(stager.encoders[0]) != weights(original)).float().mean()
    low, high = {"frozen": (0, 0), "partial": (0.05, 0.6), "tuned": (0.9, 1)}[
        stager.card.protocol.encoder
    ]
    assert low <= moved <= high


def test_several_protocols_embed_each_night_once(evaluate, encoder, store, monkeypatch):
    calls, embed = [], probe.embed
    monkeypatch.setattr(probe, "embed", lambda *given: calls.append(given[0]) or embed(*given))
    found = evaluate(
        encoder(store), store, "--protocol", "logistic", "--protocol", "knn", "--label-samples", 10
    )
    assert "knn" in found.parts["test"]
    assert len(calls) == 6 * 2  # Six nights, by the encoder and by its untrained twin.


@pytest.mark.parametrize("protocol", ["logistic", "fine-tune"])
def test_test_subjects_change_no_weight_and_no_validation_score(
    evaluate, encoder, store, tmp_path, protocol
):
    sealed, source = split_subjects(store).test, encoder(store)
    other = changed(
        store,
        tmp_path / "other",
        lambda n: (
            {"signal": -3 * n.signal, "stage": n.stage[::-1] % 2} if n.subject in sealed else {}
        ),
    )
    one, two = (
        evaluate(source, s, "--protocol", protocol, *SMALL, out=o)
        for s, o in ((store, "a"), (other, "b"))
    )
    assert one.parts["validation"] == two.parts["validation"]
    assert one.parts["test"] != two.parts["test"]
    assert weights(load_stager(tmp_path / "a")).equal(weights(load_stager(tmp_path / "b")))
    assert two.missing_stages == {"test": ["N2", "N3", "REM"]}


def test_few_labels_get_no_score_if_the_test_subjects_lack_every_wanted_stage(
    evaluate, encoder, store, tmp_path
):
    sealed = split_subjects(store).test
    awake = changed(
        store, tmp_path / "awake", lambda n: {"stage": 0 * n.stage} if n.subject in sealed else {}
    )
    found = evaluate(encoder(store), awake, "--stages", "N2,N3", "--label-samples", 4, figures=True)
    assert (found.label_efficiency, found.missing_stages) == ([], {"test": ["N2", "N3"]})


def test_subjects_seen_in_pretraining_are_never_tested_even_under_new_names(
    evaluate, encoder, store, tmp_path
):
    source = encoder(store)
    renamed = changed(store, tmp_path / "renamed", lambda n: {"subject": f"new-{n.subject}"})
    assert "--pretrain-per-fold" in evaluate(source, store, "--folds", 3, refused=True)
    assert "trained on 4 of the subjects" in evaluate(source, renamed, "--folds", 3, refused=True)
    assert "--test-data other subjects" in evaluate(
        source, store, "--test-data", renamed.location, refused=True
    )
    (split,) = evaluate(source, renamed).splits
    assert {f"new-{subject}" for subject in split_subjects(store).train} == set(split.train)


def test_folds_test_everyone_once_and_vote_on_another_dataset(evaluate, encoder, store, tmp_path):
    other = changed(
        store,
        tmp_path / "other",
        lambda n: {"subject": f"x{n.subject}", "signal": n.signal[..., ::-1]},
    )
    found = evaluate(
        encoder(store), store, "--folds", 3, "--pretrain-per-fold", "--test-data", other.location
    )
    assert sorted(subject for split in found.splits for subject in split.test) == store.subjects
    assert sorted(found.parts["test"]["model"].people) == store.subjects
    stager, (night,) = load_stager(tmp_path / "out"), other.nights(["xp0"])
    assert not weights(stager.encoders[0]).equal(weights(stager.encoders[1]))
    signal = torch.from_numpy(night.normalised("recording"))
    votes = [
        head(net(signal)).softmax(-1)
        for net, head in zip(stager.encoders, stager.heads, strict=True)
    ]
    saved = pl.read_parquet(tmp_path / "out/predictions.parquet").filter(
        part="external", subject="xp0"
    )
    assert saved["predicted"].to_list() == sum(votes).argmax(dim=1).tolist()


def test_a_synthetic_pretraining_saw_nobody_and_needs_no_retraining(evaluate, encoder, store):
    assert len(evaluate(encoder(store, method="fpt"), store, "--folds", 2).splits) == 2


@pytest.mark.slow
def test_every_condition_gets_the_same_labels_and_every_figure_is_drawn(
    evaluate, encoder, store, tmp_path
):
    flags = ("--label-people", "1,2", "--label-samples", "10,1", "--draws", 2, "--maps", "pca,tsne")
    found = evaluate(
        encoder(store), store, "--against", encoder(store, "twin"), *flags, figures=True
    )
    draws = pl.DataFrame([draw.model_dump() for draw in found.label_efficiency])
    assert sorted(set(draws["samples"])) == [10, 25, 50]
    assert draws.filter(arm="model").drop("arm").equals(draws.filter(arm="control").drop("arm"))
    assert len(found.latent.metrics) == 13
    assert {file.stem for file in (tmp_path / "out").glob("*.png")} == {
        "confusion",
        "latent",
        "hypnograms",
        "label-efficiency",
    }


@pytest.mark.on_request
def test_umap_draws_a_map(evaluate, encoder, store):
    assert np.shape(evaluate(encoder(store), store, "--maps", "umap").latent.maps["umap"]) == (
        25,
        2,
    )


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--protocol", "mamab"], "Did you mean 'mamba'"),
        (["--set", "pases=1"], "Did you mean 'passes'"),
        (["--folds", 7], "has 6 subjects"),
        (["--label-samples", "few"], "should be a valid number"),
        (["--protocol", "neuronet-tcm"], "names no part to unfreeze"),
    ],
)
def test_a_mistake_is_named(evaluate, encoder, store, flags, message):
    assert message in evaluate(encoder(store), store, *flags, refused=True)
