"""Changes across channels (ContraWR)."""

from dataclasses import dataclass
from typing import ClassVar

from torch import Tensor

from raysleep.augment.base import Augmentation


@dataclass(frozen=True, kw_only=True)
class ChannelFlip(Augmentation):
    """Swap each pair of channels: the first with the second, and so on.

    A last channel without a partner stays, so a single channel is never changed.

    Args:
        p: The chance that an example is changed.

    Shape:
        `(batch, channels, samples)` to the same.

    Example:
        >>> import torch
        >>> x = torch.tensor([[[1.0], [2.0], [3.0]]])
        >>> ChannelFlip(p=1)(x, torch.Generator()).flatten()
        tensor([2., 1., 3.])

    References:
        Yang, Xiao, Westover and Sun (2021). Self-supervised EEG Representation Learning for
        Automatic Sleep Staging. arXiv:2110.15278
    """

    random: ClassVar[bool] = False

    def is_idle(self, channels: int) -> bool:
        return super().is_idle(channels) or channels == 1

    def apply(self, x: Tensor) -> Tensor:
        paired = x.shape[1] // 2 * 2
        swapped = x.clone()
        swapped[:, 0:paired:2], swapped[:, 1:paired:2] = x[:, 1:paired:2], x[:, 0:paired:2]
        return swapped
