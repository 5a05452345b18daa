import numpy as np
import pytest
import torch
from scipy.special import logsumexp

from raysleep.methods.within_night import night_error, night_nt_xent
from tests.methods import small

ROWS, OTHERS = (small.epochs(32, seed=seed)[:, 0, :5].double() for seed in (0, 1))


def test_each_epoch_must_find_its_neighbour_among_its_own_nights_pairs():
    z, losses = ROWS.numpy() / np.linalg.norm(ROWS, axis=1, keepdims=True), []
    for row in range(32):
        rivals = [other for other in range(32) if other // 16 == row // 16 and other % 2 != row % 2]
        losses.append(logsumexp(z[rivals] @ z[row] / 0.2) - z[row ^ 1] @ z[row] / 0.2)
    assert night_nt_xent(ROWS, 0.2) == pytest.approx(np.mean(losses))


def test_the_error_is_about_each_nights_means_and_so_ignores_what_a_night_shares():
    predicted, target = (rows.view(2, 16, 5).numpy() for rows in (ROWS, OTHERS))
    predicted, target = (one - one.mean(axis=1, keepdims=True) for one in (predicted, target))
    expected = np.mean((predicted - target / target.std(axis=(0, 1))) ** 2)
    offsets = torch.tensor([3.0, -8.0]).repeat_interleave(16)[:, None]
    assert night_error(ROWS, OTHERS) == pytest.approx(expected, rel=1e-4)
    assert night_error(ROWS + offsets, OTHERS - 2 * offsets) == pytest.approx(expected, rel=1e-4)


def test_an_epochs_target_comes_from_its_neighbour_alone():
    method, batch = small.method("neighbour-regression"), small.epochs(4)
    _, before = method.views(batch, None, small.seeded())
    batch[2] *= 10
    _, after = method.views(batch, None, small.seeded())
    assert (before != after).any(dim=1).tolist() == [False, False, False, True]
