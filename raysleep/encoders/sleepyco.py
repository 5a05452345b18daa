"""The two CNNs of the latent-space benchmark."""

from collections.abc import Mapping
from typing import Any, ClassVar, cast

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from raysleep.encoders.attention import SelfAttention
from raysleep.encoders.channels_last import Stem, convolution
from raysleep.encoders.forms import is_in_main_memory
from raysleep.encoders.precision import widened, without_autocast
from raysleep.encoders.prelu import PReLU
from raysleep.encoders.residual import SqueezeExcite
from raysleep.encoders.sizes import Depth, Width, check_heads

CONVOLUTIONS = (2, 2, 3, 3, 3)
POOLS = (5, 5, 5, 4)
"""Before the second to fifth blocks: 3000 samples become 6 positions."""


class SleePyCo(nn.Module):
    """Five convolutional blocks with squeeze and excitation, averaged to a unit vector.

    This is the latent-space benchmark's CNN, a narrower form of SleePyCo's backbone.

    Args:
        channels: The number of input channels.
        width: The number of features in the first block. The next three have 2, 3 and 4 times
            that.
        dim: The number of features in the last block, and the length of the embedding.

    Shape:
        `(batch, channels, 3000)` to `(batch, dim)`.

    Example:
        >>> import torch
        >>> SleePyCo(1, width=4, dim=16)(torch.randn(4, 1, 3000)).shape
        torch.Size([4, 16])

    References:
        Zhang, Kreft, Gupta and Holliger (2024). Benchmarking Neural Latent Representations on EEG
        data for Sleep Stage Classification. Project report, ETH Zurich.
        github.com/RaphaelKreft/DeepLearningProject

        Lee, Yu, Back, Seo and Lee (2024). SleePyCo: Automatic Sleep Scoring with Feature Pyramid
        and Contrastive Learning. doi:10.1016/j.eswa.2023.122551
    """

    quick: ClassVar[Mapping[str, Any]] = {"width": 8, "dim": 32}
    heads = 0

    def __init__(self, channels: int, *, width: Width = 64, dim: Width = 128) -> None:
        super().__init__()
        self.channels, self.dim = channels, dim
        self.widths = (channels, width, 2 * width, 3 * width, 4 * width, dim)
        self.blocks = nn.Sequential(self._block(0, channels, width))
        for index, pool in enumerate(POOLS, start=1):
            self.blocks.append(nn.MaxPool2d((1, pool)))
            self.blocks.append(self._block(index, self.widths[index], self.widths[index + 1]))

    def forward(self, x: Tensor) -> Tensor:
        return self.pool(self.features(x))

    def features(self, x: Tensor) -> Tensor:
        """`(batch, channels, 3000)` to `(batch, dim, 1, 6)`."""
        *early, last = self.blocks
        for block, pool in zip(early[::2], early[1::2], strict=True):
            x = _block_then_pool(cast(nn.Sequential, block), pool, x)
        return last(x)

    def pool(self, features: Tensor) -> Tensor:
        return F.normalize(widened(features).mean(dim=(2, 3)), dim=1)

    def make_decoder(self) -> nn.Module:
        """The mirror image. It ends in a bare convolution, so any sign and scale can come out."""
        layers: list[nn.Module] = []
        for index in (4, 3, 2, 1):
            inputs, outputs, pool = self.widths[index + 1], self.widths[index], POOLS[index - 1]
            layers.append(nn.ConvTranspose2d(inputs, inputs, (1, pool), (1, pool)))
            layers.append(self._block(index, inputs, outputs))
        last = convolution(self.widths[1], self.channels, 3, padding=1)
        return _Decoder(*layers, last, nn.Flatten(2))

    def _block(self, index: int, inputs: int, outputs: int) -> nn.Sequential:
        first = (
            convolution(inputs, outputs, 3, padding=1)
            if index
            else Stem(inputs, outputs, 3, stride=1, margins=(1, 1))
        )
        layers: list[nn.Module] = [first, nn.BatchNorm2d(outputs)]
        for _ in range(CONVOLUTIONS[index] - 1):
            layers += [PReLU(), convolution(outputs, outputs, 3, padding=1)]
            layers.append(nn.BatchNorm2d(outputs))
        layers.append(SqueezeExcite(outputs))
        if self.heads and index >= 3:
            layers.append(_Attention(outputs, self.heads))
        return nn.Sequential(*layers, PReLU())


class SleePyCoAttention(SleePyCo):
    """SleePyCo with self-attention in its two deepest blocks.

    Args:
        channels: The number of input channels.
        width: The number of features in the first block. The next three have 2, 3 and 4 times
            that.
        dim: The number of features in the last block, and the length of the embedding.
        heads: The number of attention heads. It must divide `width` and `dim`.

    Shape:
        `(batch, channels, 3000)` to `(batch, dim)`.

    Example:
        >>> import torch
        >>> SleePyCoAttention(1, width=4, dim=16, heads=2)(torch.randn(4, 1, 3000)).shape
        torch.Size([4, 16])

    References:
        Zhang, Kreft, Gupta and Holliger (2024). Benchmarking Neural Latent Representations on EEG
        data for Sleep Stage Classification. Project report, ETH Zurich.
        github.com/RaphaelKreft/DeepLearningProject
    """

    quick: ClassVar[Mapping[str, Any]] = {"width": 8, "dim": 32, "heads": 2}

    def __init__(
        self, channels: int, *, width: Width = 64, dim: Width = 128, heads: Depth = 8
    ) -> None:
        check_heads(heads, width=width, dim=dim)
        self.heads = heads
        super().__init__(channels, width=width, dim=dim)


class _Decoder(nn.Sequential):
    """Pairs of an upsampling and a block, and then the output layers."""

    def forward(self, input: Tensor) -> Tensor:
        if not is_in_main_memory(input):
            return super().forward(input)
        *stages, last, flatten = self
        for upsampling, block in zip(stages[::2], stages[1::2], strict=True):
            first, *others = cast(nn.Sequential, block)
            input = _upsample_and_convolve(upsampling, first, input)
            for layer in others:
                input = layer(input)
        return flatten(last(input))


def _upsample_and_convolve(upsampling: Any, first: Any, x: Tensor) -> Tensor:
    """Both are affine, so one transposed convolution does both, with a third of the products."""
    with without_autocast(x.device):
        kernel = F.conv2d(upsampling.weight, first.weight, padding=(0, 2))
    y = F.conv_transpose2d(x, kernel, None, upsampling.stride, padding=(0, 1))
    from_biases = first(upsampling.bias[None, :, None, None].expand(1, -1, 1, y.shape[3]))
    return y.add_(from_biases.contiguous(memory_format=torch.channels_last))


def _block_then_pool(block: nn.Sequential, pool: nn.Module, x: Tensor) -> Tensor:
    """A positive gate and a rising PReLU keep each maximum in place, so they can follow the pool.

    They then see a fifth of the values.
    """
    *layers, gate, activation = block
    if not (isinstance(gate, SqueezeExcite) and cast(PReLU, activation).never_falls(x)):
        return pool(block(x))
    for layer in layers:
        x = layer(x)
    return activation(gate(pool(x), reading=x))


class _Attention(nn.Module):
    def __init__(self, width: int, heads: int) -> None:
        super().__init__()
        self.attention = SelfAttention(width, heads)
        self.norm = nn.LayerNorm(width)

    def forward(self, x: Tensor) -> Tensor:
        tokens = x.permute(0, 2, 3, 1).squeeze(1)
        return self.norm(tokens + self.attention(tokens))[:, None].permute(0, 3, 1, 2)
