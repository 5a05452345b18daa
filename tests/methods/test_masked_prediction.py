import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from raysleep.methods.masked_prediction import draw_mask, masked_error
from tests.methods import small


@given(st.floats(1e-6, 1 - 1e-6), st.integers(1, 1500), st.integers(0, 99))
def test_every_row_hides_the_ratio_but_never_all_or_nothing(ratio, span, seed):
    hidden = draw_mask(torch.zeros(3, 2, 3000), ratio, span, small.seeded(seed)).sum(dim=2)
    assert len(hidden.unique()) == 1
    assert 0 < hidden[0] < 3000 and abs(hidden[0] - 3000 * ratio) <= 1


@pytest.mark.parametrize(("span", "fewest", "most"), [(1, 500, 620), (150, 1, 7)])
def test_hidden_samples_come_in_runs_of_the_span_anywhere_in_the_epoch(span, fewest, most):
    mask = draw_mask(torch.zeros(300, 1, 3000), 0.25, span, small.seeded())[:, 0].float()
    runs = (mask.diff(dim=1) == 1).sum(dim=1) + mask[:, 0]
    assert fewest <= runs.min() and runs.max() <= most
    assert (mask.mean(dim=0) - 0.25).abs().max() < 0.12


def test_copying_the_visible_input_earns_nothing():
    signal = small.epochs(channels=2)
    mask = draw_mask(signal, 0.25, 1, small.seeded())
    assert masked_error(signal * ~mask, signal, mask).item() == pytest.approx(1, abs=0.06)
    assert masked_error(signal * mask, signal, mask) == 0


@pytest.mark.parametrize("name", ["masked-prediction", "hybrid"])
def test_the_encoder_never_sees_the_hidden_samples(name):
    method, seen = small.method(name), []
    method.encoder.register_forward_pre_hook(lambda _, inputs: seen.append(inputs[0]))
    views = method.views(small.epochs(), small.jitter, small.seeded())
    method(*views)
    assert torch.equal(seen[0][:4] == 0, views[1])
