"""Two real gloo processes against one process on the joint batch, for every method.

Views are drawn once and sliced by rank, dropout is off, and batch norms are synchronised.
"""

import os
import subprocess
import sys
from datetime import timedelta
from pathlib import Path

import pytest
import safetensors.torch
import torch
import torch.distributed as dist

from raysleep.encoders import ENCODERS
from raysleep.methods import METHODS
from raysleep.methods.gather import average
from raysleep.training.batch_norm import synchronise_batch_norm
from raysleep.training.distributed import average_gradients
from tests.methods import small

pytestmark = pytest.mark.slow

ROWS = 8
CASES = {
    **{name: (name, None, {}) for name in METHODS.entries},
    **{f"hybrid on {name}": ("hybrid", name, {"span": 70}) for name in ENCODERS.entries},
    "neuronet, raw": ("neuronet", None, {"target": "raw"}),
    "vicreg, synthetic": ("vicreg", None, {"synthetic": True}),
}


def two_steps(case, rank=0, world=1):
    """Metrics and gradients of two steps, the second after an update, and the final state."""
    name, encoder, settings = CASES[case]
    encoder = encoder or small.usual_encoder(name)
    off = small.no_dropout(ENCODERS, encoder)
    settings = small.no_dropout(METHODS, name) | settings
    method = small.method(name, encoder, encoder_settings=off, **settings).double()
    if world > 1:
        synchronise_batch_norm(method)
    trained = {key: p for key, p in method.named_parameters() if p.requires_grad}
    optimiser, seen = torch.optim.SGD(trained.values(), 0.01), {}
    for step in range(2):
        batch = small.epochs(ROWS, seed=step).double()
        views = method.views(batch, small.jitter, small.seeded(step + 10))
        optimiser.zero_grad()
        metrics = method(*(view.chunk(world)[rank] for view in views))
        metrics["loss"].backward()
        average_gradients(trained.values())
        seen |= {f"{step} {key}": average(value.detach().clone()) for key, value in metrics.items()}
        seen |= {f"{step} gradient {key}": p.grad.contiguous() for key, p in trained.items()}
        optimiser.step()
        method.after_step(0.5)
    return seen | method.state_dict()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ranks")
    environment = {**os.environ, "GLOO_SOCKET_IFNAME": "lo0" if sys.platform == "darwin" else "lo"}
    command = [sys.executable, "-m", "tests.methods.test_gather", str(folder)]
    root = Path(__file__).parents[2]
    ranks = [subprocess.Popen([*command, rank], cwd=root, env=environment) for rank in "01"]
    try:
        assert [rank.wait(timeout=400) for rank in ranks] == [0, 0]
    finally:
        for rank in ranks:
            rank.kill()
    return folder


@pytest.mark.parametrize("case", CASES)
def test_two_ranks_give_the_gradients_and_state_of_one_process(folder, case):
    first, second = (safetensors.torch.load_file(folder / f"{case}.{rank}") for rank in (0, 1))
    torch.testing.assert_close(first, second, rtol=0, atol=0)
    torch.testing.assert_close(first, two_steps(case), rtol=1e-6, atol=1e-8)


def run_rank(folder, rank):
    address = (folder / "rendezvous").as_uri()
    dist.init_process_group("gloo", address, timedelta(seconds=200), world_size=2, rank=rank)
    for case in CASES:
        safetensors.torch.save_file(two_steps(case, rank, 2), folder / f"{case}.{rank}")
    dist.destroy_process_group()


if __name__ == "__main__":
    run_rank(Path(sys.argv[1]), int(sys.argv[2]))
