"""The joint batch of all ranks, for losses that are no mean over examples.

A rank scores the joint batch, or its own rows against it. The backward pass sums over ranks, so
that averaging the parameters' gradients over ranks gives those of one process.
"""

from typing import Any

import torch
import torch.distributed as dist
from torch import Tensor


def ranks() -> int:
    return dist.get_world_size() if dist.is_available() and dist.is_initialized() else 1


def rank() -> int:
    return dist.get_rank() if ranks() > 1 else 0


def gather(rows: Tensor) -> Tensor:
    """`(batch, ...)` to `(ranks * batch, ...)`, in rank order. All ranks give as many rows."""
    if ranks() == 1:
        return rows
    return _Gather.apply(rows)


class _Gather(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, rows: Tensor) -> Tensor:
        rows = rows.contiguous()
        parts = [torch.empty_like(rows) for _ in range(ranks())]
        dist.all_gather(parts, rows)
        return torch.cat(parts)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> Tensor:
        # gloo has no reduce-scatter.
        summed = gradient.clone(memory_format=torch.contiguous_format)
        dist.all_reduce(summed)
        return summed.chunk(ranks())[rank()]
