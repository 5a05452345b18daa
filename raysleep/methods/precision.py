"""Losses in single precision, whatever the networks ran in."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

from torch import Tensor

from raysleep.encoders.precision import widened, without_autocast

Loss = TypeVar("Loss", bound=Callable[..., Any])


def in_float32(loss: Loss) -> Loss:
    """Run `loss` outside autocast, with its positional tensors in float32. The first is one."""

    @functools.wraps(loss)
    def wrapped(*arguments: Any, **settings: Any) -> Any:
        with without_autocast(arguments[0].device):
            wide = (widened(value) if isinstance(value, Tensor) else value for value in arguments)
            return loss(*wide, **settings)

    return cast(Loss, wrapped)
