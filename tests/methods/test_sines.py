import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from raysleep.errors import UserError
from raysleep.methods.sines import Sines
from tests.methods import small


def pool(seed=0, **settings):
    torch.manual_seed(seed)
    return Sines(**settings)


@given(st.integers(2, 30), st.integers(1, 3), st.sampled_from(["log", "linear"]), st.integers(0, 9))
def test_a_signal_is_the_standardised_sum_of_its_sines(bins, channels, scale, seed):
    sines, numbers = pool(seed, bins=bins, scale=scale), torch.tensor([seed])
    f, phase, y = (part[0].double().numpy() for part in sines.ingredients(numbers, channels))
    t = np.arange(3000) / 100
    for channel, signal in enumerate(sines(numbers, channels)[0][0]):
        x = sum(y[i] * np.sin(2 * np.pi * f[channel, i] * t + phase[i]) for i in range(bins))
        np.testing.assert_allclose(signal, (x - x.mean()) / (x.std() or 1), atol=3e-3)


def test_the_bins_are_the_papers():
    edges = pool().edges
    assert edges[[0, 1, 10, 19, 20]].tolist() == pytest.approx(
        [0.3, 0.38, 3.24, 27.59, 35], abs=5e-3
    )
    assert pool(bins=4, low=2, high=10, scale="linear").edges.tolist() == [2, 4, 6, 8, 10]


def test_power_lies_in_the_labelled_bins():
    sines = pool(bins=4, low=2, high=42, scale="linear")
    signals, labels = sines(torch.arange(40), 1)
    power = np.abs(np.fft.rfft(signals[:, 0].numpy() * np.hanning(3000))) ** 2
    by_bin = power[:, 60:1260].reshape(40, 4, 300).sum(axis=2) / 3000**2
    assert ((by_bin > 0.02) == labels.numpy()).mean() > 0.98


def test_draws_are_even_and_independent():
    sines = pool()
    frequencies, phases, labels = sines.ingredients(torch.arange(4000), 2)
    places = (frequencies - sines.edges[:-1]) / sines.edges.diff()
    draws = torch.cat([places.flatten(1), phases / (2 * np.pi), labels], dim=1).numpy()
    assert draws.min() >= 0 and draws.max() <= 1 + 1e-5
    assert np.abs(draws.mean(axis=0) - 0.5).max() < 0.03
    assert np.abs(draws[:, :60].var(axis=0) - 1 / 12).max() < 0.006
    with_next = np.hstack([draws[:-1], draws[1:]])
    assert np.abs(np.corrcoef(with_next.T) - np.eye(160)).max() < 0.08


def test_the_authors_variant_makes_every_count_of_bins_equally_likely():
    labels = pool(bins=5, active="uniform-count").ingredients(torch.arange(5000), 1)[2]
    shares = labels.sum(dim=1).long().bincount() / 5000
    assert shares.tolist() == pytest.approx([0, 0.2, 0.2, 0.2, 0.2, 0.2], abs=0.025)
    assert labels.mean(dim=0).tolist() == pytest.approx([0.6] * 5, abs=0.025)


def test_the_pool_is_finite_shared_by_ranks_and_changes_with_the_seed():
    def distinct(seed, rank):
        signals, _ = pool(seed, samples=3).draw(torch.zeros(40, 1, 3000), small.seeded(rank))
        return {tuple(signal[0, :5].tolist()) for signal in signals}

    assert len(distinct(seed=0, rank=0)) == 3
    assert distinct(seed=0, rank=0) == distinct(seed=0, rank=1)
    assert not distinct(seed=0, rank=0) & distinct(seed=1, rank=0)


@pytest.mark.parametrize("name", ["simclr", "vicreg"])
def test_two_view_methods_can_augment_synthetic_signals_in_place_of_the_batch(name):
    method = small.method(name, channels=2, synthetic=True)
    first, second = method.views(torch.zeros(4, 2, 3000), small.jitter, small.seeded())
    assert method.synthetic and method.augmented and first.shape == (4, 2, 3000)
    assert (first * second).mean().item() == pytest.approx(1, abs=0.05)
    assert (first - second).var().item() == pytest.approx(0.5, abs=0.05)


def test_an_empty_range_is_refused():
    with pytest.raises(UserError, match=r"'method\.low' is 40 Hz"):
        small.method("fpt", low=40)
