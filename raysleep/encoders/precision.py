"""Single precision where mixed precision would lose too much."""

from contextlib import AbstractContextManager, nullcontext

import torch
from torch import Tensor


def without_autocast(device: torch.device) -> AbstractContextManager[object]:
    return torch.autocast(device.type, enabled=False) if _autocasts(device) else nullcontext()


def autocast_dtype(x: Tensor) -> torch.dtype:
    """The type in which a product would read `x`. Casting before a copy halves the copy."""
    return torch.get_autocast_dtype(x.device.type) if _autocasts(x.device) else x.dtype


def _autocasts(device: torch.device) -> bool:
    return torch.amp.is_autocast_available(device.type) and torch.is_autocast_enabled(device.type)


def widened(values: Tensor) -> Tensor:
    """`values` in float32, unless they are wider already."""
    return values.to(torch.promote_types(values.dtype, torch.float32))
