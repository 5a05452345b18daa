"""Single precision where mixed precision would lose too much."""

from contextlib import AbstractContextManager, nullcontext

import torch
from torch import Tensor


def without_autocast(device: torch.device) -> AbstractContextManager[object]:
    if torch.amp.is_autocast_available(device.type) and torch.is_autocast_enabled(device.type):
        return torch.autocast(device.type, enabled=False)
    return nullcontext()


def widened(values: Tensor) -> Tensor:
    """`values` in float32, unless they are wider already."""
    return values.to(torch.promote_types(values.dtype, torch.float32))
