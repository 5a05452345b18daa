"""The wrapper that GPUs train with, on two CPU processes, against the CPU's own averaging.

SyncBatchNorm runs only on a GPU, so both sides use the CPU's joint batch norm.
"""

import os
import subprocess
import sys
from datetime import timedelta
from pathlib import Path

import pytest
import torch
import torch.distributed as dist

from raysleep.methods import METHODS
from raysleep.training.assembly import build_method, make_recipe
from raysleep.training.batch_norm import synchronise_batch_norm
from raysleep.training.distributed import average_gradients, data_parallel, replicate

CPU = torch.device("cpu")


@pytest.mark.on_request
def test_distributed_data_parallel_gives_every_method_the_cpus_gradients(tmp_path):
    environment = {**os.environ, "GLOO_SOCKET_IFNAME": "lo0" if sys.platform == "darwin" else "lo"}
    command = [sys.executable, "-m", "tests.training.test_replica", str(tmp_path)]
    root = Path(__file__).parents[2]
    ranks = [subprocess.Popen([*command, rank], cwd=root, env=environment) for rank in "01"]
    try:
        assert [rank.wait(timeout=400) for rank in ranks] == [0, 0]
    finally:
        for rank in ranks:
            rank.kill()


def gradients(method, forward, backward, rank):
    """Those of a second step, since a wrapper that waits in vain fails only then."""
    for step in range(2):
        torch.manual_seed(10 * step + rank)
        batch = torch.randn(4, 1, 3000)
        generator = torch.Generator().manual_seed(rank)
        views = method.views(batch, lambda x, _: x + torch.randn_like(x), generator)
        method.zero_grad()
        backward(forward(*views)["loss"])
    return {name: p.grad for name, p in method.named_parameters() if p.grad is not None}


def compare(recipe, rank):
    own, wrapped = build_method(recipe, 1), build_method(recipe, 1)

    def backward(loss):
        loss.backward()
        average_gradients(own.parameters())

    expected = gradients(own, replicate(own, CPU), backward, rank)
    synchronise_batch_norm(wrapped)
    found = gradients(wrapped, data_parallel(wrapped), torch.Tensor.backward, rank)
    assert expected
    torch.testing.assert_close(found, expected, msg=lambda text: f"{recipe.method.name}: {text}")


def run_rank(folder, rank):
    address = (folder / "rendezvous").as_uri()
    dist.init_process_group("gloo", address, timedelta(seconds=200), world_size=2, rank=rank)
    for name in METHODS.entries:
        compare(make_recipe({"method": name}, quick=True), rank)
    # SimCLR leaves this encoder's decoder without a gradient.
    compare(make_recipe({"method": "simclr", "encoder": "neuronet-t"}, quick=True), rank)
    dist.destroy_process_group()


if __name__ == "__main__":
    run_rank(Path(sys.argv[1]), int(sys.argv[2]))
