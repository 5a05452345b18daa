"""SimpleSleepNet (section 7.1 and appendix 12.3 of its paper), in a faster form.

The paper's second and third layers have even strides, dilations and paddings, so they read only
even positions. Computing just those gives the same output from the same weights in evaluation.
In training, the first two batch norms take their statistics from half the positions.

A GPU runs stock convolutions over those positions. A CPU runs them as matrix products.
"""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

import torch
from pydantic import Field
from torch import Tensor, nn
from torch.nn import functional as F

from raysleep.encoders.forms import is_in_main_memory, takes_stock_form
from raysleep.encoders.mish import MishDropout
from raysleep.encoders.precision import autocast_dtype
from raysleep.encoders.sizes import Width
from raysleep.encoders.spectral import FullCorrelation

BLOCK_ROWS = {torch.float32: 16, torch.bfloat16: 128}
"""How many examples pass through a layer at a time on a CPU, so that they stay in its cache."""


class SimpleSleepNet(nn.Module):
    """Three dilated convolutions, `width` filters and doubling, to a unit-length embedding.

    Args:
        channels: The number of input channels.
        width: The number of filters in the first convolution. Each later one doubles it.
        dim: The length of the embedding.
        dropout: The chance of dropping a value after each layer, the last included. Set it to 0
            for MoCo, BYOL and SimSiam.

    Shape:
        `(batch, channels, 3000)` to `(batch, dim)`.

    Example:
        >>> import torch
        >>> SimpleSleepNet(1, width=8, dim=16)(torch.randn(4, 1, 3000)).shape
        torch.Size([4, 16])

    References:
        Gupta (2025). Self-Supervised Contrastive Learning for EEG-Based Sleep Stage
        Classification. Semester project report, ETH Zurich. github.com/Shaswat-G/SimpleSleepNet,
        section 7.1 and appendix 12.3.
    """

    quick: ClassVar[Mapping[str, Any]] = {"width": 16, "dim": 64}

    def __init__(
        self,
        channels: int,
        *,
        width: Width = 32,
        dim: Width = 128,
        dropout: Annotated[float, Field(ge=0, le=0.99)] = 0.2,
    ) -> None:
        super().__init__()
        self.dim = dim
        # These hold the weights in the paper's layout. `forward` applies them in its own way.
        self.first = nn.Conv1d(channels, width, 64, stride=8, padding=63, bias=False)
        self.second = nn.Conv1d(width, 2 * width, 32, 4, padding=62, dilation=2, bias=False)
        self.third = nn.Conv1d(2 * width, 4 * width, 16, 2, padding=60, dilation=4, bias=False)
        self.linear = nn.Linear(4 * width, dim)
        self.norms = nn.ModuleList(nn.BatchNorm1d(n) for n in (width, 2 * width, 4 * width, dim))
        self.activation = MishDropout(dropout)
        self.second_correlation = FullCorrelation(length=48, taps=9)
        self.third_correlation = FullCorrelation(length=28, taps=16)

    def forward(self, x: Tensor) -> Tensor:
        """`(batch, channels, 3000)` to `(batch, dim)`."""
        pooled = self._by_convolution(x) if takes_stock_form(x) else self._by_products(x)
        return F.normalize(self.activation(self.norms[3](self.linear(pooled))), dim=1)

    def _by_convolution(self, h: Tensor) -> Tensor:
        layers = [(self.first, 16, 63, 1), (self.second, 4, 31, 1), (self.third, 1, 30, 2)]
        for norm, (layer, stride, padding, dilation) in zip(self.norms, layers, strict=False):
            h = self.activation(norm(F.conv1d(h, layer.weight, None, stride, padding, dilation)))
        return h.mean(dim=2)

    def _by_products(self, x: Tensor) -> Tensor:
        """Within, activations are `(blocks, time, rows, features)`."""
        width, x = self.first.out_channels, x.to(autocast_dtype(x))
        blocks = _block_count(x)
        # 192 even positions, in 48 groups of four: a stride of four is a step from group to group.
        windows = F.pad(x, (63, 63)).unfold(2, 64, 16).unflatten(2, (48, 4))
        windows = windows.unflatten(0, (blocks, -1)).permute(0, 3, 1, 4, 2, 5)
        h = F.linear(windows.reshape(-1, 64 * x.shape[1]), self.first.weight.flatten(1))
        h = self._finish(0, h)

        taps = F.pad(self.second.weight, (1, 3)).permute(2, 1, 0).reshape(9, 4 * width, -1)
        h = self._finish(1, self.second_correlation(h.reshape(blocks, 48, -1, 4 * width), taps))

        # A dilation of two treats even and odd positions as two signals of half the length.
        taps = self.third.weight.permute(2, 1, 0)
        h = self.third_correlation(h.reshape(blocks, 28, -1, 2 * width), taps)
        h = self._finish(2, h.reshape(blocks, 86, -1, 4 * width))
        return h.sum(dim=1).flatten(0, 1) / 86

    def _finish(self, layer: int, h: Tensor) -> Tensor:
        return self.activation(self.norms[layer](h.flatten(0, -2)).view_as(h))


def _block_count(x: Tensor) -> int:
    """Blocks must be equal, so an odd batch stays whole."""
    if x.dtype not in BLOCK_ROWS or not is_in_main_memory(x):
        return 1
    blocks = 1
    while len(x) > blocks * BLOCK_ROWS[x.dtype] and len(x) % (2 * blocks) == 0:
        blocks *= 2
    return blocks
