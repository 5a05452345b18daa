"""This process's place among those that train together."""

import torch
import torch.distributed as dist
from torch import Tensor

SMALL = 4096
"""Up to so many values, gloo gathers from all ranks in a third of the time that it takes to add."""


def rank_and_world() -> tuple[int, int]:
    if dist.is_available() and dist.is_initialized():
        return dist.get_rank(), dist.get_world_size()
    return 0, 1


def average(values: Tensor) -> Tensor:
    """Replace `values` with their mean over ranks."""
    world = rank_and_world()[1]
    if world == 1:
        return values
    if values.is_cpu and values.numel() <= SMALL:
        parts = [torch.empty_like(values) for _ in range(world)]
        dist.all_gather(parts, values)
        return values.copy_(torch.stack(parts).mean(dim=0))
    dist.all_reduce(values)
    return values.div_(world)
