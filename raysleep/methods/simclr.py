"""SimCLR (Chen et al., 2020)."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from raysleep.methods.base import Method
from raysleep.methods.gather import gather
from raysleep.settings import Positive


class SimCLR(Method):
    """NT-Xent: each view must pick out its twin among all the batch's views."""

    def __init__(self, encoder: nn.Module, *, temperature: Positive = 0.1) -> None:
        super().__init__(encoder)
        self.temperature = temperature

    def forward(self, first: Tensor, second: Tensor) -> dict[str, Tensor]:
        z = self.encoder(torch.cat([first, second])).float()
        with torch.autocast(z.device.type, enabled=False):
            z = F.normalize(torch.cat([gather(half) for half in z.chunk(2)]), dim=1)
            logits = (z @ z.T / self.temperature).fill_diagonal_(-torch.inf)
            twins = torch.arange(len(z), device=z.device).roll(len(z) // 2)
            return {"loss": F.cross_entropy(logits, twins)}
