"""The masked autoencoder, on a spectrogram."""

from typing import ClassVar, Literal

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from raysleep.encoders.attention import GridPositions, Stack
from raysleep.encoders.precision import widened
from raysleep.encoders.sizes import Depth, Width, check_heads
from raysleep.methods.base import Augment
from raysleep.methods.patch_masks import PatchMethod
from raysleep.methods.tokens import hidden_count, take_tokens
from raysleep.settings import Fraction


class MAE(PatchMethod):
    """Encode only the visible patches of the spectrogram, and decode the hidden ones.

    Args:
        encoder: A `spectrogram-transformer`.
        ratio: The share of the patches that is hidden.
        target: `normalised` standardises each patch by its own mean and variance, as the paper
            does. That removes the power in the patch's band, which `raw` keeps.
        decoder_width: The length of the decoder's tokens.
        decoder_depth: The number of the decoder's blocks.
        decoder_heads: The number of the decoder's attention heads.

    Shape:
        `forward` takes the signal, `(batch, channels, 3000)`, and a `(batch, patches)` order of
        the patches, of which the first stay visible.

    Example:
        >>> from raysleep.encoders.spectrogram_transformer import SpectrogramTransformer
        >>> method = MAE(SpectrogramTransformer(1, dim=32, depth=1), **MAE.quick)
        >>> views = method.views(torch.randn(4, 1, 3000), None, torch.Generator())
        >>> method.kept, list(method(*views))
        (20, ['loss'])

    References:
        He, Chen, Xie, Li, Dollár and Girshick (2022). Masked Autoencoders Are Scalable Vision
        Learners. arXiv:2111.06377
    """

    quick: ClassVar = {
        "decoder_width": 32,
        "decoder_depth": 1,
        "decoder_heads": 2,
    }

    def __init__(
        self,
        encoder: nn.Module,
        *,
        ratio: Fraction = 0.75,
        target: Literal["normalised", "raw"] = "normalised",
        decoder_width: Width = 512,
        decoder_depth: Depth = 8,
        decoder_heads: Depth = 16,
    ) -> None:
        super().__init__(encoder, "mae")
        check_heads(decoder_heads, "method", decoder_width=decoder_width)
        self.raw = target == "raw"
        self.kept = self.encoder.patch_count - hidden_count(ratio, self.encoder.patch_count)
        self.embed = nn.Linear(self.encoder.width, decoder_width)
        self.mask_token = nn.Parameter(0.02 * torch.randn(decoder_width))
        self.positions = GridPositions(*self.encoder.grid, decoder_width)
        self.decoder = Stack(decoder_width, decoder_depth, decoder_heads)
        self.predict = nn.Linear(decoder_width, self.encoder.patch_size)

    def views(
        self, batch: Tensor, augment: Augment, generator: torch.Generator
    ) -> tuple[Tensor, ...]:
        shape = (len(batch), self.encoder.patch_count)
        return batch, torch.rand(shape, generator=generator, device=batch.device).argsort(dim=1)

    def forward(self, signal: Tensor, order: Tensor) -> dict[str, Tensor]:
        encoder, patches = self.encoder, self.encoder.patches(signal)
        visible, hidden = order[:, : self.kept], order[:, self.kept :]
        tokens = encoder.embed(take_tokens(patches, visible)) + encoder.positions.table[visible]
        restored = self._decode(encoder.attend(tokens), order)
        target = take_tokens(patches, hidden)
        if not self.raw:
            variance, mean = torch.var_mean(target, dim=2, keepdim=True)
            target = (target - mean) / (variance + 1e-6).sqrt()
        return {"loss": F.mse_loss(widened(restored), target)}

    def _decode(self, encoded: Tensor, order: Tensor) -> Tensor:
        """The hidden patches, as `order` lists them. The tokens need not be put back in place."""
        masks = self.mask_token.expand(len(order), order.shape[1] - self.kept, -1)
        positions = F.pad(self.positions.table[order], (0, 0, 1, 0))  # The class token has none.
        tokens = torch.cat([self.embed(encoded), masks], dim=1) + positions
        return self.predict(self.decoder(tokens)[:, 1 + self.kept :])
