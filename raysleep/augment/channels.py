"""Changes across channels (ContraWR)."""

from dataclasses import dataclass
from typing import ClassVar

from torch import Tensor

from raysleep.augment.base import Augmentation


@dataclass(frozen=True, kw_only=True)
class ChannelFlip(Augmentation):
    """Swap each pair of channels: the first with the second, and so on."""

    random: ClassVar[bool] = False

    def is_idle(self, channels: int) -> bool:
        return super().is_idle(channels) or channels == 1

    def apply(self, x: Tensor, /, *parameters: Tensor) -> Tensor:
        paired = x.shape[1] // 2 * 2
        swapped = x.clone()
        swapped[:, 0:paired:2], swapped[:, 1:paired:2] = x[:, 1:paired:2], x[:, 0:paired:2]
        return swapped
