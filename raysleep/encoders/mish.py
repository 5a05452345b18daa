"""Mish and dropout in one pass over memory."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from raysleep.encoders.precision import widened

CHUNK = 2**15
"""Values at a time: few enough that every intermediate stays in the CPU's cache."""


class MishDropout(nn.Module):
    """On a CPU, torch's own Mish and dropout cost more than SimpleSleepNet's convolutions."""

    def __init__(self, p: float) -> None:
        super().__init__()
        self.p = p

    def forward(self, x: Tensor) -> Tensor:
        if x.device.type == "cpu" and type(x) is Tensor:
            if self.training:
                return _Fused.apply(widened(x).contiguous(), self.p).to(x.dtype)
            if not x.requires_grad:
                s = widened(x).neg().sigmoid_()
                return _tanh_softplus(s, out=s).mul_(x).to(x.dtype)
        return F.dropout(F.mish(x), self.p, self.training)


def _tanh_softplus(s: Tensor, out: Tensor) -> Tensor:
    """With s = σ(−x), tanh(softplus(x)) is (1 − s²) / (1 + s²): one exponential for three."""
    one = s.new_ones(())
    torch.addcmul(one, s, s, out=out)
    return torch.addcdiv(-one, one, out, value=2, out=out)


class _Fused(torch.autograd.Function):
    """Finds the slope of x·t, t + x(1 − t²)(1 − s), on the way: the backward pass is a product."""

    @staticmethod
    def forward(ctx: Any, x: Tensor, p: float) -> Tensor:
        y, slope = torch.empty_like(x), torch.empty_like(x)
        # Each 64-bit draw yields four 16-bit ones, which set the odds to within 1 in 65,536.
        dropped = round(p * 2**16)
        gain = 2**16 / (2**16 - dropped)
        draws = torch.empty(CHUNK // 4, dtype=torch.int64)
        one, scratch = x.new_ones(()), x.new_empty(2, CHUNK)
        for part, out, derivative in zip(
            *(v.view(-1).split(CHUNK) for v in (x, y, slope)), strict=True
        ):
            s, t = scratch[:, : len(part)]
            torch.neg(part, out=s).sigmoid_()
            _tanh_softplus(s, out=t)
            torch.addcmul(part, part, s, value=-1, out=s)
            torch.addcmul(one, t, t, value=-1, out=derivative)
            torch.addcmul(t, derivative, s, out=derivative)
            torch.mul(part, t, out=out)
            if dropped:
                bits = draws.random_(-(2**63), None).view(torch.int16)[: len(part)]
                keep = s.copy_(bits).ge_(dropped - 2**15).mul_(gain)
                out.mul_(keep)
                derivative.mul_(keep)
        ctx.save_for_backward(slope)
        return y

    @staticmethod
    def backward(ctx: Any, dy: Tensor) -> tuple[Tensor, None]:
        return dy * ctx.saved_tensors[0], None
