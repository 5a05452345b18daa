"""SimMIM, on a spectrogram."""

import torch
from torch import Tensor, nn

from raysleep.encoders.precision import widened
from raysleep.errors import UserError
from raysleep.methods.base import Augment
from raysleep.methods.patch_masks import PatchMethod, draw_cells
from raysleep.methods.tokens import masked_mean
from raysleep.settings import Count, Fraction


class SimMIM(PatchMethod):
    """Replace squares of the spectrogram by a token, and restore them with one linear layer.

    The loss is the mean absolute error over the hidden values.

    Args:
        encoder: A `spectrogram-transformer`.
        ratio: The share of the squares that is hidden.
        cell: A square's side, in patches.

    Shape:
        `forward` takes the signal, `(batch, channels, 3000)`, and a `(batch, patches)` mask.

    Example:
        >>> from raysleep.encoders.spectrogram_transformer import SpectrogramTransformer
        >>> method = SimMIM(SpectrogramTransformer(1, dim=32, depth=1))
        >>> signal, mask = method.views(torch.randn(2, 1, 3000), None, torch.Generator())
        >>> mask.sum(dim=1), list(method(signal, mask))
        (tensor([48, 48]), ['loss'])

    References:
        Xie, Zhang, Cao, Lin, Bao, Yao, Dai and Hu (2022). SimMIM: A Simple Framework for Masked
        Image Modeling. arXiv:2111.09886
    """

    def __init__(self, encoder: nn.Module, *, ratio: Fraction = 0.6, cell: Count = 2) -> None:
        super().__init__(encoder, "simmim")
        rows, columns = self.encoder.grid
        if rows % cell or columns % cell or rows * columns == cell**2:
            raise UserError(
                f"'method.cell' is {cell}, which does not cut the grid of {rows} × {columns} "
                "patches into several squares. Try 1, or smaller patches."
            )
        self.ratio, self.cell = ratio, cell
        self.mask_token = nn.Parameter(0.02 * torch.randn(self.encoder.width))
        self.predict = nn.Linear(self.encoder.width, self.encoder.patch_size)

    def views(
        self, batch: Tensor, augment: Augment, generator: torch.Generator
    ) -> tuple[Tensor, ...]:
        return batch, draw_cells(batch, self.encoder.grid, self.cell, self.ratio, generator)

    def forward(self, signal: Tensor, mask: Tensor) -> dict[str, Tensor]:
        patches = self.encoder.patches(signal)
        restored = self.predict(self.encoder.encode_masked(patches, mask, self.mask_token))
        return {"loss": masked_mean((widened(restored) - patches).abs().mean(dim=2), mask)}
