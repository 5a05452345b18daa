"""The joint batch of all ranks, for losses that compare examples with each other.

A rank scores the joint batch, or its own rows against it. The backward pass sums over ranks, so
that averaging the parameters' gradients over ranks gives those of one process.
"""

from typing import Any

import torch
import torch.distributed as dist
from torch import Tensor

SMALL = 4096
"""Up to so many values, gloo gathers from all ranks in a third of the time that it takes to add."""


def world_size() -> int:
    """The number of workers that train together."""
    return dist.get_world_size() if dist.is_available() and dist.is_initialized() else 1


def rank() -> int:
    """This worker's number, from 0."""
    return dist.get_rank() if world_size() > 1 else 0


def average(values: Tensor) -> Tensor:
    """Replace `values` with their mean over ranks."""
    world = world_size()
    if world == 1:
        return values
    if values.is_cpu and values.numel() <= SMALL:
        parts = [torch.empty_like(values) for _ in range(world)]
        dist.all_gather(parts, values)
        return values.copy_(torch.stack(parts).mean(dim=0))
    dist.all_reduce(values)
    return values.div_(world)


def gather(rows: Tensor) -> Tensor:
    """Join all workers' rows, for a loss that compares examples with each other.

    Gradients flow back to the worker that gave each row. With one worker, this returns `rows`.

    Args:
        rows: This worker's `(batch, ...)`. Every worker must call with the same shape.

    Returns:
        `(workers * batch, ...)`, in the order of the workers' ranks.

    Example:
        >>> embeddings = torch.randn(4, 16)
        >>> (embeddings @ gather(embeddings).T).shape
        torch.Size([4, 4])
    """
    if world_size() == 1:
        return rows
    return _Gather.apply(rows)


class _Gather(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, rows: Tensor) -> Tensor:
        rows = rows.contiguous()
        parts = [torch.empty_like(rows) for _ in range(world_size())]
        dist.all_gather(parts, rows)
        return torch.cat(parts)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> Tensor:
        # gloo has no reduce-scatter.
        summed = gradient.clone(memory_format=torch.contiguous_format)
        dist.all_reduce(summed)
        return summed.chunk(world_size())[rank()]
