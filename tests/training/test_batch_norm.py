import copy

import pytest
import torch
from torch import nn

from raysleep.training.batch_norm import JointBatchNorm, synchronise_batch_norm


@pytest.mark.parametrize("dtype", [torch.float64, torch.bfloat16])
@pytest.mark.parametrize("features_last", [True, False])
@pytest.mark.parametrize("shape", [(4, 3, 1, 40), (3, 8, 5, 7), (2, 20, 1, 64)])
def test_folded_rows_give_torchs_outputs_gradients_and_statistics(shape, features_last, dtype):
    torch.manual_seed(0)
    stock = nn.BatchNorm2d(shape[1], dtype=torch.promote_types(dtype, torch.float32))
    nn.init.normal_(stock.weight)
    nn.init.normal_(stock.bias)
    x, direction = (2 * torch.randn(shape) + 1).to(dtype), torch.randn(shape).to(dtype)
    if features_last:
        x = x.contiguous(memory_format=torch.channels_last)
    results = []
    for norm in (JointBatchNorm(copy.deepcopy(stock)), stock):
        y = norm(x.requires_grad_())
        gradients = torch.autograd.grad(y, [x, norm.weight, norm.bias], direction)
        results.append((y, gradients, norm.running_mean, norm.running_var))
    tolerance = 2e-2 if dtype == torch.bfloat16 else 1e-9
    torch.testing.assert_close(*results, atol=tolerance, rtol=tolerance)


def test_a_lone_rank_replaces_only_narrow_norms_and_keeps_the_weights_names():
    network = nn.Sequential(nn.BatchNorm2d(4), nn.BatchNorm2d(64), nn.BatchNorm1d(4))
    names = list(network.state_dict())
    synchronise_batch_norm(network)
    assert list(map(type, network)) == [JointBatchNorm, nn.BatchNorm2d, nn.BatchNorm1d]
    assert list(network.state_dict()) == names
