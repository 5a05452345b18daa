"""A Vision Transformer on the spectrogram: the encoder of MAE, SimMIM and Data2Vec."""

from typing import ClassVar, Literal

import torch
from torch import Tensor, nn

from raysleep.encoders.attention import GridPositions, Stack, prepend
from raysleep.encoders.fourier import ShortTimeFourier, log_amplitude
from raysleep.encoders.sizes import Depth, Width, check_heads

HOP = 64
BINS, FRAMES = 128, 40
"""The part of the 129 × 43 spectrogram that patches tile."""
CENTRE, SPREAD = -1.5, 1.5
"""Roughly the mean and deviation of normalised EEG's log amplitude. Scaling each image or each
frequency by its own would erase what tells the stages apart."""


class SpectrogramTransformer(nn.Module):
    """A Vision Transformer over patches of the log spectrogram.

    NeuroNet's paper runs MAE, SimMIM and Data2Vec on such a network and gives no sizes, so these
    are ours: Hann windows of 2.56 s, 0.64 s apart, and NeuroNet-T's Transformer.

    Args:
        channels: The number of input channels.
        patch_bins: A patch's height, in frequency bins of 0.39 Hz.
        patch_frames: A patch's length, in windows.
        dim: The length of a token.
        depth: The number of Transformer blocks.
        heads: The number of attention heads.
        readout: The embedding is the `mean` of all tokens, as for an image. With `bands` it is
            each frequency band's mean over time, which keeps the shape of the spectrum.

    Shape:
        `(batch, channels, 3000)` to `(batch, dim)`, or `(batch, 128 / patch_bins × dim)` by bands.

    Example:
        >>> encoder = SpectrogramTransformer(1, dim=32, depth=1)
        >>> encoder.grid, encoder(torch.randn(4, 1, 3000)).shape
        ((8, 10), torch.Size([4, 32]))

    References:
        Lee, Kim, Han, Jung, Yoon and Kim (2024). NeuroNet: A Novel Hybrid Self-Supervised Learning
        Framework for Sleep Stage Classification Using Single-Channel EEG. arXiv:2404.17585,
        section 4.2.
    """

    quick: ClassVar = {"dim": 32, "depth": 2, "heads": 2}

    def __init__(
        self,
        channels: int,
        *,
        patch_bins: Literal[4, 8, 16, 32, 64, 128] = 16,
        patch_frames: Literal[1, 2, 4, 5, 8, 10, 20] = 4,
        dim: Width = 512,
        depth: Depth = 4,
        heads: Depth = 8,
        readout: Literal["mean", "bands"] = "mean",
    ) -> None:
        super().__init__()
        check_heads(heads, dim=dim)
        self.channels, self.width = channels, dim
        self.grid = (BINS // patch_bins, FRAMES // patch_frames)
        self.dim = dim * self.grid[0] if readout == "bands" else dim
        self.patch_count = self.grid[0] * self.grid[1]
        self.patch_size = channels * patch_bins * patch_frames
        self.transform = ShortTimeFourier(HOP, tapered=True)
        self.embed = nn.Linear(self.patch_size, dim)
        self.positions = GridPositions(*self.grid, dim)
        self.class_token = nn.Parameter(0.02 * torch.randn(dim))
        self.stack = Stack(dim, depth, heads)

    def forward(self, x: Tensor) -> Tensor:
        tokens = self.positions(self.embed(self.patches(x)))
        groups = self.attend(tokens)[:, 1:].unflatten(1, (self.dim // self.width, -1))
        return groups.mean(dim=2).flatten(1)

    def patches(self, x: Tensor) -> Tensor:
        """`(batch, channels, 3000)` to `(batch, patches, patch_size)`, the lowest band first."""
        image = (log_amplitude(*self.transform(x))[..., :BINS, :FRAMES] - CENTRE) / SPREAD
        bands, columns = self.grid
        tiles = image.unflatten(3, (columns, -1)).unflatten(2, (bands, -1))
        return tiles.permute(0, 2, 4, 1, 3, 5).flatten(3).flatten(1, 2)

    def attend(self, tokens: Tensor) -> Tensor:
        """`(batch, tokens, dim)` to `(batch, 1 + tokens, dim)`, the class token first."""
        return self.stack(prepend(self.class_token, tokens))

    def encode_masked(self, patches: Tensor, mask: Tensor, mask_token: Tensor) -> Tensor:
        """`(batch, patches, dim)`, with `mask_token` in place of the `(batch, patches)` mask."""
        tokens = torch.where(mask[..., None], mask_token, self.embed(patches))
        return self.attend(self.positions(tokens))[:, 1:]

    def block_outputs(self, patches: Tensor) -> list[Tensor]:
        """Each block's `(batch, patches, dim)`, with nothing masked and no final norm."""
        tokens = prepend(self.class_token, self.positions(self.embed(patches)))
        outputs = []
        for block in self.stack.blocks:
            tokens = block(tokens)
            outputs.append(tokens[:, 1:])
        return outputs
