import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn.preprocessing import robust_scale as reference

from raysleep.data.scaling import normalise, robust_scale

SIGNAL = np.random.default_rng(0).standard_t(4, size=(6, 2, 3000)).astype(np.float32)


def test_epoch_scaling_equals_scikit_learns():
    expected = reference(SIGNAL.reshape(12, -1), axis=1).reshape(SIGNAL.shape).clip(-20, 20)
    np.testing.assert_allclose(normalise(SIGNAL, "epoch", 0, 1), expected, atol=1e-5)


def test_z_scores_equal_scipys():
    expected = stats.zscore(SIGNAL, axis=-1).clip(-20, 20)
    np.testing.assert_allclose(normalise(SIGNAL, "zscore", 0, 1), expected, atol=1e-5)


@given(gain=st.floats(1e-6, 1e6), offset=st.floats(-10, 10))
def test_recording_scaling_forgets_unit_and_offset(gain, offset):
    other = (SIGNAL + offset) * gain
    expected = normalise(SIGNAL, "recording", *robust_scale(SIGNAL))
    np.testing.assert_allclose(
        normalise(other, "recording", *robust_scale(other)), expected, atol=1e-3
    )


@pytest.mark.parametrize("kind", ["recording", "epoch", "zscore"])
def test_a_flat_epoch_becomes_zeros(kind):
    flat = np.full((1, 1, 3000), 3, np.float32)
    assert not normalise(flat, kind, *robust_scale(flat)).any()
