"""Signals as images of one row: `(batch, features, 1, time)`, with the features last in memory.

Torch's pooling and batch norm are several times faster on that layout, which its 1-D layers lack.
"""

import torch
from torch import Tensor, nn


class AsStrip(nn.Module):
    """Goes after the first convolution, since an input of one channel has no layout to pass on."""

    def forward(self, x: Tensor) -> Tensor:
        return x.contiguous(memory_format=torch.channels_last)


def convolution(
    inputs: int, outputs: int, kernel: int, stride: int = 1, padding: int = 0, bias: bool = True
) -> nn.Conv2d:
    return nn.Conv2d(inputs, outputs, (1, kernel), (1, stride), (0, padding), bias=bias)
