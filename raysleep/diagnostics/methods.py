"""A few steps of each method on one device: do they agree with the CPU's, and how fast are they?"""

import copy
import math
import time

import torch
from torch import Tensor, nn
from torch.nn.modules.batchnorm import _BatchNorm

from raysleep.diagnostics.findings import MethodResult
from raysleep.methods import METHODS
from raysleep.methods.base import Method
from raysleep.runtime.failures import Failure
from raysleep.stages import EPOCH_SAMPLES
from raysleep.training.assembly import make_recipe
from raysleep.training.loop import Trainer

STEPS = 2
SMALL_BATCH = 8
GPU_BATCH = 128
TOLERANCE = 0.02
"""Rounding stays far below this, and a wrong kernel far above."""


def try_methods(device: torch.device, compare: bool) -> list[MethodResult]:
    """Train every registered method on `device`; if `compare`, also beside the CPU."""
    return [try_method(name, device, compare) for name in METHODS.entries]


def try_method(name: str, device: torch.device, compare: bool) -> MethodResult:
    """Never raises: an error becomes the result's `problem`."""
    difference = None
    try:
        if compare:
            difference = difference_from_cpu(name, device)
            if not difference <= TOLERANCE:
                return MethodResult(name, difference, problem="its results differ from the CPU's")
        return MethodResult(name, difference, *_speed_and_memory(name, device))
    except Exception as error:
        return MethodResult(name, difference, problem=Failure.of(error).reason)


def difference_from_cpu(name: str, device: torch.device) -> float:
    """The largest relative difference in the loss or the gradient, over a few small steps.

    Each step starts from the CPU's weights, so that rounding does not add up.
    """
    trainer = Trainer(make_recipe({"method": name, "batch_size": SMALL_BATCH}, quick=True), 1)
    reference, generator = trainer.method, torch.Generator().manual_seed(0)
    other = copy.deepcopy(reference).to(device)
    differences = []
    for _ in range(STEPS):
        other.load_state_dict(reference.state_dict())
        batch = torch.randn(SMALL_BATCH, 1, EPOCH_SAMPLES, generator=generator)
        views = reference.views(batch, trainer.augment, generator)
        expected = _loss_and_gradient(reference, views)
        # By default, cuDNN rounds a convolution's inputs to ten bits.
        with torch.backends.cudnn.flags(enabled=True, allow_tf32=False):
            found = _loss_and_gradient(other, tuple(view.to(device) for view in views))
        # A loss such as SimSiam's starts near zero, so it is compared on a scale of at least one.
        for mine, theirs, least in zip(found, expected, (1.0, 1e-12), strict=True):
            differences.append((mine - theirs).norm() / theirs.norm().clamp(min=least))
        trainer.optimiser.step(trainer.recipe.optimiser.lr)
    return float(torch.stack(differences).max())


def _loss_and_gradient(method: Method, views: tuple[Tensor, ...]) -> tuple[Tensor, Tensor]:
    """As in training, but without dropout, which each kind of device draws differently."""
    method.eval()
    for module in method.modules():
        if isinstance(module, nn.RNNBase):
            module.dropout = 0.0
        if isinstance(module, _BatchNorm | nn.RNNBase):  # cuDNN has no backward pass otherwise.
            module.train()
    method.zero_grad()
    loss = method(*views)["loss"]
    loss.backward()
    gradients = [p.grad.flatten() for p in method.parameters() if p.grad is not None]
    return loss.detach().cpu(), torch.cat(gradients).cpu()


def _speed_and_memory(name: str, device: torch.device) -> tuple[float, float | None]:
    """Real steps, with augmentations and mixed precision: at full size on a GPU, else small."""
    on_gpu = device.type == "cuda"
    size = GPU_BATCH if on_gpu else SMALL_BATCH
    if on_gpu:
        torch.cuda.empty_cache()
        torch.cuda.reset_peak_memory_stats(device)
    trainer = Trainer(
        make_recipe({"method": name, "batch_size": size}, quick=not on_gpu), 1, device
    )
    trainer.method.train()
    batch = torch.randn(size, 1, EPOCH_SAMPLES)
    trainer.update(batch)["loss"].item()  # The first step allocates, and chooses its kernels.
    started = time.perf_counter()
    losses = [trainer.update(batch)["loss"] for _ in range(STEPS)]
    if not math.isfinite(losses[-1].item()):  # Reading the value waits for the GPU.
        raise ArithmeticError("the loss is not finite")
    speed = STEPS * size / (time.perf_counter() - started)
    return speed, torch.cuda.max_memory_allocated(device) / 1e9 if on_gpu else None
