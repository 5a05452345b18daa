"""What the training loop relies on, for every method and encoder."""

import pytest
import safetensors.torch
import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from raysleep.encoders import ENCODERS
from raysleep.errors import UserError
from raysleep.methods import METHODS
from tests.methods import small

PAIRS = [(method, encoder) for method in METHODS.entries for encoder in ENCODERS.entries]
IMPOSSIBLE = [(m, e) for m, e in PAIRS if m in small.NEEDS and e not in small.NEEDS[m]]
POSSIBLE = [pair for pair in PAIRS if pair not in IMPOSSIBLE]
# A method meets an encoder only through its embedding or decoder, so these reach all the code.
COVERING = [(m, e) for m, e in POSSIBLE if m in ("hybrid", *small.NEEDS) or e == "tinysleepnet"]
OTHERS = [pair for pair in POSSIBLE if pair not in COVERING]
each_pair = pytest.mark.parametrize(
    ("name", "encoder"),
    [*COVERING, *(pytest.param(*pair, marks=pytest.mark.on_request) for pair in OTHERS)],
)
covering_pairs = pytest.mark.parametrize(("name", "encoder"), COVERING)


def draw(method, batch, seed=0):
    return method.views(batch, small.jitter, small.seeded(seed))


@each_pair
def test_a_step_gives_scalars_and_a_finite_gradient_to_every_parameter(name, encoder):
    rows = 4 if name == "night-contrast" else 2  # One pair has nothing to be contrasted with.
    method, batch = small.method(name, encoder, channels=2), small.epochs(rows, channels=2)
    views = draw(method, batch)
    metrics = small.step(method, views)

    assert torch.equal(batch, small.epochs(rows, channels=2))
    assert all(len(view) == rows for view in views)
    assert all(value.shape == () and value.isfinite() for value in metrics.values())
    assert all(p.grad.isfinite().all() for p in method.parameters() if p.requires_grad)
    assert next(method.encoder.parameters()).grad.any()


@pytest.mark.parametrize(("name", "encoder"), IMPOSSIBLE)
def test_an_impossible_pairing_is_refused_without_building_weights(name, encoder):
    advice = f"Use the encoder {' or '.join(small.NEEDS[name])},"
    with torch.device("meta"), pytest.raises(UserError, match=advice):
        small.method(name, encoder)


@covering_pairs
def test_saved_state_resumes_exactly(name, encoder):
    def advance(method, seed):
        torch.manual_seed(seed)
        return small.step(method, draw(method, small.epochs(2, seed=seed), seed))["loss"]

    unbroken, resumed = small.method(name, encoder), small.method(name, encoder, seed=1)
    advance(unbroken, 1)
    resumed.load_state_dict(safetensors.torch.load(safetensors.torch.save(unbroken.state_dict())))

    assert advance(resumed, 2) == advance(unbroken, 2)
    torch.testing.assert_close(resumed.state_dict(), unbroken.state_dict(), rtol=0, atol=0)


@covering_pairs
def test_flat_epochs_give_finite_losses_and_gradients(name, encoder):
    method = small.method(name, encoder)
    views = method.views(torch.zeros(2, 1, 3000), lambda batch, _: batch, small.seeded())
    assert small.step(method, views, rate=0)["loss"].isfinite()
    assert all(p.grad.isfinite().all() for p in method.parameters() if p.requires_grad)


@covering_pairs
def test_losses_stay_in_float32_under_autocast(name, encoder):
    method = small.method(name, encoder)
    views = draw(method, small.epochs(2))
    with torch.autocast("cpu", torch.bfloat16):
        metrics = method(*views)
    metrics["loss"].backward()
    assert all(value.dtype == torch.float32 and value.isfinite() for value in metrics.values())


class OnlyOnMeta(TorchDispatchMode):
    """Fails on any tensor made elsewhere. Meta tensors hold no values, so reading one fails too."""

    def __torch_dispatch__(self, function, types, arguments=(), settings=None):
        result = function(*arguments, **(settings or {}))
        for tensor in tree_leaves(result):
            assert not isinstance(tensor, torch.Tensor) or tensor.is_meta, function
        return result


@pytest.mark.slow
@covering_pairs
def test_a_step_makes_no_tensor_on_another_device_and_reads_no_value(name, encoder):
    with torch.device("meta"):
        method, batch = small.method(name, encoder), torch.zeros(4, 1, 3000)
    with OnlyOnMeta():
        metrics = small.step(method, method.views(batch, small.jitter, None))
    assert metrics["loss"].is_meta


def test_the_device_check_catches_a_stray_tensor_and_a_read():
    with OnlyOnMeta(), pytest.raises(AssertionError):
        torch.arange(3)
    with OnlyOnMeta(), pytest.raises(RuntimeError):
        torch.zeros((), device="meta").item()


@pytest.mark.parametrize("name", METHODS.entries)
def test_views_depend_on_the_generator_alone(name):
    method, batch = small.method(name), small.epochs()
    before = torch.get_rng_state()
    first, again, other = draw(method, batch), draw(method, batch), draw(method, batch, seed=1)
    assert torch.equal(before, torch.get_rng_state())
    assert all(map(torch.equal, first, again))
    assert not all(map(torch.equal, first, other))


@pytest.mark.parametrize("name", METHODS.entries)
def test_the_flags_say_what_views_read(name):
    method, calls = small.method(name), []
    real = method.views(small.epochs(), lambda x, _: calls.append(x) or x, small.seeded())
    blank = method.views(torch.zeros(4, 1, 3000), lambda x, _: x, small.seeded())
    assert method.augmented == bool(calls)
    assert method.synthetic == all(map(torch.equal, real, blank))


@pytest.mark.parametrize("name", METHODS.entries)
def test_updates_lower_the_loss_on_a_fixed_batch(name):
    settings = small.no_dropout(ENCODERS, small.usual_encoder(name))
    method = small.method(name, encoder_settings=settings, **small.no_dropout(METHODS, name))
    views = draw(method, small.epochs(6))
    optimiser = torch.optim.Adam(method.parameters(), 1e-3)
    losses = []
    for _ in range(8):
        optimiser.zero_grad()
        losses.append(method(*views)["loss"])
        losses[-1].backward()
        optimiser.step()
    assert losses[-1] < losses[2]  # MoCo's queue is full by the third step.
