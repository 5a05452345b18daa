"""Batch norm on CPUs, over the joint batch of all ranks."""

import math
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F
from torch.nn.modules.batchnorm import _BatchNorm

from raysleep.methods.gather import average, world_size

NARROW = 16
"""With fewer features than this, a row is too short for the CPU's vector instructions."""
FOLDS = 32
"""So many short rows are laid side by side, and treated like the batches of further ranks."""


def synchronise_batch_norm(module: nn.Module) -> None:
    """Make every batch norm inside `module` take its statistics from the joint batch.

    A lone rank keeps torch's own, but for the narrow ones, on which `JointBatchNorm` is faster.
    """
    for name, child in module.named_children():
        is_narrow = type(child) is nn.BatchNorm2d and child.num_features < NARROW
        if isinstance(child, _BatchNorm) and (is_narrow or world_size() > 1):
            setattr(module, name, JointBatchNorm(child))
        else:
            synchronise_batch_norm(child)


class JointBatchNorm(_BatchNorm):
    """Batch norm over equal batches on all ranks. Torch's own SyncBatchNorm needs a GPU."""

    def __init__(self, norm: _BatchNorm) -> None:
        super().__init__(
            norm.num_features, norm.eps, norm.momentum, norm.affine, norm.track_running_stats
        )
        self.weight, self.bias = norm.weight, norm.bias
        self.running_mean, self.running_var = norm.running_mean, norm.running_var
        self.num_batches_tracked = norm.num_batches_tracked
        self.train(norm.training)

    def _check_input_dim(self, input: Tensor) -> None:
        """Any shape with features second will do."""

    def forward(self, input: Tensor) -> Tensor:
        if not self.training and self.track_running_stats:
            return super().forward(input)
        rows = input.movedim(1, -1)
        if self.num_features >= NARROW or not rows.is_contiguous():
            return self._normalise(input, folds=1)
        folds = math.gcd(rows.numel() // self.num_features, FOLDS)
        folded = self._normalise(rows.reshape(-1, folds * self.num_features), folds)
        return folded.view_as(rows).movedim(-1, 1)

    def _normalise(self, x: Tensor, folds: int) -> Tensor:
        with torch.no_grad():
            mean, variance = _joint_statistics(x, folds)
            self._track(mean, variance, x.numel() // self.num_features * world_size())
        weight = torch.ones_like(mean) if self.weight is None else self.weight
        bias = torch.zeros_like(mean) if self.bias is None else self.bias
        per_column = (values.repeat(folds) for values in (weight, bias, mean, variance))
        return _Normalise.apply(x, *per_column, self.eps, folds)

    def _track(self, mean: Tensor, variance: Tensor, count: int) -> None:
        seen = self.num_batches_tracked
        if self.running_mean is None or self.running_var is None or seen is None:
            return
        seen += 1
        weight = 1 / float(seen) if self.momentum is None else self.momentum
        self.running_mean.lerp_(mean, weight)
        self.running_var.lerp_(variance * count / (count - 1), weight)


def _joint_statistics(x: Tensor, folds: int) -> tuple[Tensor, Tensor]:
    # The kernel answers in the type of the running statistics, which are otherwise unused.
    unused = x.new_zeros(2, x.shape[1], dtype=torch.promote_types(x.dtype, torch.float32))
    mean, variance = torch.batch_norm_update_stats(x, unused[0], unused[1], 0.0)
    # Double precision keeps E[x²] − E[x]² exact enough where the mean dwarfs the spread.
    mean, variance = mean.double(), variance.double()
    mean, square = _over_folds_and_ranks(mean, variance + mean**2, folds)
    return mean.to(unused.dtype), (square - mean**2).clamp(min=0).to(unused.dtype)


def _over_folds_and_ranks(first: Tensor, second: Tensor, folds: int) -> Tensor:
    """Two values for each column to their two means for each feature, in one message."""
    return average(torch.stack([first, second]).view(2, folds, -1).mean(dim=1))


class _Normalise(torch.autograd.Function):
    @staticmethod
    def forward(
        ctx: Any,
        x: Tensor,
        weight: Tensor,
        bias: Tensor,
        mean: Tensor,
        variance: Tensor,
        eps: float,
        folds: int,
    ) -> Tensor:
        ctx.save_for_backward(x, weight, mean, variance)
        ctx.eps, ctx.folds = eps, folds
        return F.batch_norm(x, mean, variance, weight, bias, training=False, eps=eps)

    @staticmethod
    def backward(ctx: Any, dy: Tensor) -> tuple[Tensor | None, ...]:
        """dx = γ/σ · (dy − E[dy] − x̂·E[dy·x̂]), with both means over the joint batch."""
        x, weight, mean, variance = ctx.saved_tensors
        inverse = (variance + ctx.eps).rsqrt()
        _, dweight, dbias = torch.ops.aten.native_batch_norm_backward(
            dy, x, weight, mean, variance, mean, inverse, False, ctx.eps, [False, True, True]
        )
        sums = _over_folds_and_ranks(dbias, dweight, ctx.folds).repeat(1, ctx.folds)
        gain = weight * inverse
        shift, slope = -gain * sums / (x.numel() // x.shape[1])
        dx = F.batch_norm(x, mean, variance, slope, shift, training=False, eps=ctx.eps)
        dx.addcmul_(dy, gain.to(dy.dtype).view((-1,) + (1,) * (x.dim() - 2)))
        return dx, dweight, dbias, None, None, None, None
