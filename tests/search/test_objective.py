import numpy as np
import pytest

from raysleep.data.blocks import MemoryBlocks
from raysleep.heads.features import Embedding
from raysleep.search.space.spaces import ProbeSettings, Space
from raysleep.search.tune.objective import BlockObjective, BlockSample, NightObjective
from raysleep.training.assembly import build_encoder, make_recipe
from raysleep.training.loop import Diverged
from tests.stores import numbered_store, tone_store


def test_a_sample_is_bounded_spread_over_subjects_and_keeps_labels_with_their_epochs(tmp_path):
    store = numbered_store(tmp_path, subjects=6, epochs=200)
    sample = BlockSample(MemoryBlocks(store, store.subjects), [0, 3], limit=150)
    table = sample.table(lambda signal: signal[:, 0, 0], "none")
    numbers, stages, subjects = table.values, table.stage, table.subject
    assert 140 <= len(numbers) <= 170
    assert set(numbers // 1000) == set(range(6))
    assert set(stages) == {0, 3}
    np.testing.assert_array_equal(numbers % 5, stages)
    assert list(subjects) == [f"p{number // 1000:.0f}" for number in numbers]


def test_band_power_reads_tones_that_lie_in_different_bands(tmp_path):
    store = tone_store(tmp_path)
    train, validation = (
        MemoryBlocks(store, store.subjects[:4]),
        MemoryBlocks(store, store.subjects[4:]),
    )
    recipe = make_recipe({"encoder": {"name": "tests.plugins:Tiny", "fault": "collapse"}})
    baselines = BlockObjective(train, validation, [0, 1, 2], ProbeSettings()).baselines(recipe, 1)
    assert baselines["band_power"] > 0.95
    assert baselines["untrained"] < 0.2


@pytest.mark.parametrize("objective", ["probe", "gain"])
def test_each_given_subject_is_scored_on_a_bounded_sample_and_no_other_is_read(tmp_path, objective):
    store = tone_store(tmp_path, subjects=5, epochs=300)
    (sealed,) = store.recordings(["p4"])
    (store.location / sealed.file).remove()
    space = Space(objective=objective, probe=ProbeSettings(train=100, validation=100))
    scorer = NightObjective(store, store.subjects[:4], range(5), space)
    encoder = build_encoder(make_recipe({"encoder": "filterbank"}, quick=True), 1)
    tally, _ = scorer.tally(Embedding(encoder, "recording"))
    assert {name: own.sum() for name, own in tally.items()} == dict.fromkeys(
        store.subjects[:4], 120
    )
    assert scorer(encoder, "recording")["score"] > 0.6
    encoder.filters.data[0] = np.nan
    with pytest.raises(Diverged):
        scorer(encoder, "recording")
