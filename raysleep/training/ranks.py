"""This process's place among those that train together."""

import torch.distributed as dist
from torch import Tensor


def rank_and_world() -> tuple[int, int]:
    if dist.is_available() and dist.is_initialized():
        return dist.get_rank(), dist.get_world_size()
    return 0, 1


def average(values: Tensor) -> Tensor:
    """Replace `values` with their mean over ranks."""
    world = rank_and_world()[1]
    if world > 1:
        dist.all_reduce(values)
        values /= world
    return values
