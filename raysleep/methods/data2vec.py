"""Data2Vec, on a spectrogram."""

import copy
from typing import ClassVar

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from raysleep.encoders.precision import in_float32, widened
from raysleep.encoders.sizes import Depth
from raysleep.errors import UserError
from raysleep.methods.base import Augment
from raysleep.methods.gather import gather
from raysleep.methods.momentum import move_towards
from raysleep.methods.patch_masks import PatchMethod, draw_blocks
from raysleep.methods.tokens import masked_mean
from raysleep.settings import Count, Fraction, Positive, Probability


@in_float32
def contextual_target(*outputs: Tensor) -> Tensor:
    """The mean of the blocks' `(batch, patches, dim)`, with a layer norm before and after."""
    width = outputs[0].shape[2:]
    return F.layer_norm(F.layer_norm(torch.stack(outputs), width).mean(dim=0), width)


class Data2Vec(PatchMethod):
    """From a masked spectrogram, predict what a trailing encoder makes of the whole one.

    The loss also falls when the targets collapse. So `target_variance`, the variance between
    examples of their mean target, is reported beside it, and should stay well above zero.

    Args:
        encoder: A `spectrogram-transformer`.
        ratio: The share of the patches that is hidden, in rectangles.
        smallest: The least area of a rectangle, in patches.
        top_blocks: The number of the teacher's last blocks whose outputs are averaged.
        beta: The error at which the loss turns from quadratic to linear.
        momentum: The share of its weights that the teacher keeps at each step. The paper's
            suits about 500,000 steps. For fewer, try 1 − 100 / steps.

    Shape:
        `forward` takes the signal, `(batch, channels, 3000)`, and a `(batch, patches)` mask.

    Example:
        >>> from raysleep.encoders.spectrogram_transformer import SpectrogramTransformer
        >>> method = Data2Vec(SpectrogramTransformer(1, dim=32, depth=2))
        >>> signal, mask = method.views(torch.randn(2, 1, 3000), None, torch.Generator())
        >>> mask.sum(dim=1), list(method(signal, mask))
        (tensor([49, 49]), ['loss', 'target_variance'])

    References:
        Baevski, Hsu, Xu, Babu, Gu and Auli (2022). data2vec: A General Framework for
        Self-supervised Learning in Speech, Vision and Language. arXiv:2202.03555
    """

    quick: ClassVar = {"momentum": 0.95}

    def __init__(
        self,
        encoder: nn.Module,
        *,
        ratio: Fraction = 0.61,
        smallest: Count = 6,
        top_blocks: Depth = 2,
        beta: Positive = 2.0,
        momentum: Probability = 0.9998,
    ) -> None:
        super().__init__(encoder, "data2vec")
        depth = len(self.encoder.stack.blocks)
        if top_blocks > depth:
            raise UserError(
                f"'method.top_blocks' is {top_blocks}, but 'encoder.depth' is only {depth}. "
                "Lower the first, or raise the second."
            )
        self.ratio, self.smallest, self.top_blocks = ratio, smallest, top_blocks
        self.beta, self.momentum = beta, momentum
        self.mask_token = nn.Parameter(0.02 * torch.randn(self.encoder.width))
        self.predict = nn.Linear(self.encoder.width, self.encoder.width)
        self.teacher = copy.deepcopy(self.encoder).requires_grad_(False)

    def views(
        self, batch: Tensor, augment: Augment, generator: torch.Generator
    ) -> tuple[Tensor, ...]:
        return batch, draw_blocks(batch, self.encoder.grid, self.smallest, self.ratio, generator)

    def forward(self, signal: Tensor, mask: Tensor) -> dict[str, Tensor]:
        patches = self.encoder.patches(signal)
        target = contextual_target(*self.teacher.block_outputs(patches)[-self.top_blocks :])
        predicted = self.predict(self.encoder.encode_masked(patches, mask, self.mask_token))
        errors = F.smooth_l1_loss(widened(predicted), target, reduction="none", beta=self.beta)
        return {
            "loss": masked_mean(errors.mean(dim=2), mask),
            "target_variance": gather(target.mean(dim=1)).var(dim=0).mean(),
        }

    def after_step(self, progress: float) -> None:
        move_towards(self.teacher.parameters(), self.encoder.parameters(), self.momentum)
