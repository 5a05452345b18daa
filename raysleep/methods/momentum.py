"""What MoCo, BYOL and ContraWR share: a target network that trails the online one."""

import copy

import torch
from torch import Tensor, nn

from raysleep.methods.base import Method
from raysleep.methods.heads import mlp


class MomentumMethod(Method):
    """An encoder and projector, and a moving average of their parameters.

    The target gathers its own batch-norm statistics. Online parameters are equal on all ranks,
    so the average is too.
    """

    def __init__(
        self, encoder: nn.Module, widths: tuple[int, int], momentum: float, norm: bool
    ) -> None:
        super().__init__(encoder)
        self.projector = mlp(self.dim, *widths, norm=norm)
        self.momentum = momentum
        self.target = copy.deepcopy(nn.Sequential(encoder, self.projector)).requires_grad_(False)

    def online(self, x: Tensor) -> Tensor:
        return self.projector(self.encoder(x))

    def momentum_at(self, progress: float) -> float:
        return self.momentum

    @torch.no_grad()
    def after_step(self, progress: float) -> None:
        online = [*self.encoder.parameters(), *self.projector.parameters()]
        for trailing, leading in zip(self.target.parameters(), online, strict=True):
            trailing.lerp_(leading, 1 - self.momentum_at(progress))
