from unittest.mock import patch

import pytest
import torch

from raysleep.methods import METHODS
from raysleep.training.assembly import make_recipe
from raysleep.training.loop import Trainer
from raysleep.training.memory import GB, step_memory

PAIRS = [{"method": name} for name in METHODS.entries]
PAIRS += [{"encoder": name} for name in ("iitnet", "deepsleepnet", "attnsleep", "transformer")]


def batch(rows):
    return torch.randn(rows, 1, 3000, generator=torch.Generator().manual_seed(0))


@pytest.mark.parametrize("precision", ["float32", "bfloat16"])
@pytest.mark.parametrize("values", PAIRS, ids=str)
def test_recomputing_changes_no_gradient_and_no_batch_statistic(values, precision):
    recipe = make_recipe({**values, "precision": precision}, quick=True)
    plain, saving = (Trainer(recipe, 1, recomputes=choice) for choice in (False, True))
    for trainer in (plain, saving):
        trainer.find_gradients(batch(4))
    for one, other in zip(plain.parameters, saving.parameters, strict=True):
        torch.testing.assert_close(one.grad, other.grad, rtol=0, atol=0)
    torch.testing.assert_close(
        plain.method.state_dict(), saving.method.state_dict(), rtol=0, atol=0
    )


def saved_bytes(trainer, rows):
    """What autograd really keeps during the forward pass of a real step."""
    storages, weights = {}, {p.data_ptr() for p in trainer.method.parameters()}

    def keep(tensor):
        storages[tensor.untyped_storage().data_ptr()] = tensor.untyped_storage()
        return tensor.detach()

    with (
        patch.object(torch.Tensor, "backward"),
        torch.autograd.graph.saved_tensors_hooks(keep, lambda tensor: tensor),
    ):
        trainer.find_gradients(batch(rows))
    return sum(one.nbytes() for address, one in storages.items() if address not in weights)


def test_neuronet_b_fits_a_gpu_of_24_gb_only_by_recomputing():
    recipe = make_recipe({"method": "neuronet", "encoder": "neuronet-b", "batch_size": 1024})
    counted = step_memory(recipe, 1)
    plain, saving = (saved_bytes(Trainer(recipe, 1, "cpu", on), 8) * 128 for on in (False, True))
    assert counted.kept == pytest.approx(plain, rel=0.02)
    assert plain > 24 * GB
    assert 1 * GB < saving < counted.kept_recomputing < counted.needs(recomputes=True) < 16 * GB
    assert [counted.recomputes_in(size) for size in (24 * GB, 80 * GB, None)] == [
        True,
        False,
        False,
    ]
    assert step_memory(recipe, 1, workers=4).kept == pytest.approx(plain / 4, rel=0.02)


def test_counting_draws_no_random_number():
    before = torch.get_rng_state()
    step_memory(make_recipe({"encoder": {"width": 3}}), 2)
    assert torch.equal(torch.get_rng_state(), before)
