import pytest
import torch
from torch.nn import functional as F
from torch.nn.utils import parameters_to_vector as vector

from tests.methods import small


@pytest.mark.parametrize(
    ("name", "progress", "kept"),
    [
        ("moco", 0.5, 0.8),
        ("contrawr", 0.5, 0.8),
        ("byol", 0.0, 0.8),
        ("byol", 0.5, 0.9),
        ("byol", 1.0, 1.0),
    ],
)
@torch.no_grad()
def test_the_target_starts_as_a_copy_and_then_trails(name, progress, kept):
    method = small.method(name, momentum=0.8)
    online = [*method.encoder.parameters(), *method.projector.parameters()]
    start = vector(online)
    for parameter in online:
        parameter += 1
    method.after_step(progress)
    torch.testing.assert_close(vector(method.target.parameters()), start + 1 - kept)
    assert not any(parameter.requires_grad for parameter in method.target.parameters())


@pytest.mark.parametrize("queue", [3, 10])
def test_mocos_queue_holds_the_newest_keys_whatever_the_batch_size(queue):
    method, keys = small.method("moco", queue=queue), []
    method.target.register_forward_hook(lambda *call: keys.insert(0, F.normalize(call[2])))
    for seed in range(4):
        method(small.epochs(4, seed=seed), small.epochs(4, seed=seed))
    torch.testing.assert_close(method.keys, torch.cat(keys)[:queue])
