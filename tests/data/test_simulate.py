import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import welch

from raysleep.agreement import confusion, macro_f1
from raysleep.data.blocks import MemoryBlocks
from raysleep.data.simulate import N1, N2, N3, REM, W, hypnogram, simulate, simulated_nights
from raysleep.data.splits import split_subjects
from raysleep.data.synthetic_eeg import SimulatedSubject
from raysleep.heads.candidates import DEFAULT
from raysleep.heads.features import amplitude, spectral
from raysleep.heads.table import FeatureTable
from raysleep.io.locations import Location
from raysleep.search.space.spaces import ProbeSettings
from raysleep.search.tune.objective import BlockObjective
from raysleep.staging.learner import Learner
from raysleep.training.assembly import make_recipe
from raysleep.training.session import pretrain_in_memory


@given(seed=st.integers(0, 999), epochs=st.integers(30, 1200))
def test_a_night_starts_awake_and_has_every_stage(seed, epochs):
    stages = hypnogram(np.random.default_rng(seed), epochs)
    assert (len(stages), stages[0], set(stages)) == (epochs, W, set(range(5)))


def test_stages_persist_with_deep_sleep_early_and_rem_late():
    nights = np.array([hypnogram(np.random.default_rng(seed), 960) for seed in range(20)])
    early, late = np.hsplit(nights, 2)
    assert 0.85 < np.mean(nights[:, 1:] == nights[:, :-1]) < 0.95
    assert np.mean(early == N3) > np.mean(late == N3)
    assert np.mean(early == REM) < np.mean(late == REM)
    assert not np.any((nights[:, :-1] == W) & (nights[:, 1:] == N3))


@pytest.mark.parametrize(("low", "high", "stage"), [(0.5, 2, N3), (8, 11, W), (20, 40, W)])
def test_each_band_peaks_in_its_stage(low, high, stage):
    stages = np.repeat([W, N1, N2, N3, REM], 40)
    hertz, power = welch(SimulatedSubject(np.random.default_rng(0), 1).record(stages), 100)
    band = power[:, 0, (hertz >= low) & (hertz <= high)].sum(axis=1)
    assert np.median(band.reshape(5, 40), axis=1).argmax() == stage


def test_spindles_raise_a_peak_in_n2_and_not_in_rem():
    sleeper = SimulatedSubject(np.random.default_rng(0), 1)

    def prominence(stage):
        hertz, power = welch(sleeper.record(np.full(40, stage)), 100)
        peak, beside = np.interp(
            sleeper.spindle_hertz + np.array([0, 3]), hertz, power.mean(axis=(0, 1))
        )
        return peak / beside

    assert prominence(N2) > 2 * prominence(REM)


def test_the_command_repeats_by_seed_and_overwrites_nothing(cli, tmp_path):
    def run(name, seed=0):
        size = ("--people", 2, "--nights", 2, "--hours", 0.25, "--channels", 2)
        status, _ = cli("simulate", "--out", tmp_path / name, *size, "--seed", seed)
        return status, (tmp_path / name / "manifest.json").read_text()

    assert run("a") == run("b") != run("c", seed=1)
    assert run("a", seed=1) == (2, run("d")[1])
    assert cli("simulate", "--out", tmp_path / "e", "--people", 10**9)[0] == 2


@pytest.mark.slow
def test_band_power_stays_under_0_9_and_pretraining_beats_the_untrained_encoder(tmp_path):
    store = simulate(Location.of(tmp_path))
    split, recipe = split_subjects(store), make_recipe({"batch_size": 64, "steps": 240}, quick=True)
    blocks = MemoryBlocks(store, split.train), MemoryBlocks(store, split.validation)
    scorer = BlockObjective(*blocks, range(5), ProbeSettings(train=1500))
    baselines = scorer.baselines(recipe, 1)
    assert 0.5 < baselines["band_power"] < 0.9
    score = scorer(pretrain_in_memory(recipe, store, split.train), "recording")["score"]
    assert score > baselines["untrained"] + 0.03


@pytest.mark.slow
def test_a_varied_cohort_repeats_by_seed_and_is_as_hard_as_real_nights():
    first, again = (next(simulated_nights(1, 1, 0.25, 2, 0, varied=True)) for _ in range(2))
    np.testing.assert_array_equal(first.signal, again.signal)
    features = {"spectral": spectral, "amplitude": amplitude}
    tables = [FeatureTable.of(n, features) for n in simulated_nights(30, 1, 2, 1, 0, varied=True)]
    test = FeatureTable.join(tables[24:])
    predicted = Learner(FeatureTable.join(tables[:24]), [], 0).predict(DEFAULT, test).argmax(axis=1)
    assert 0.7 < macro_f1(confusion(test.stage, predicted)) < 0.8
