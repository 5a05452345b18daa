"""SimpleSleepNet and NT-Xent as the paper describes them, with torch's stock layers."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F


class PaperNetwork(nn.Module):
    def __init__(
        self, channels: int = 1, dropout: float = 0.2, width: int = 32, dim: int = 128
    ) -> None:
        super().__init__()
        self.dim = dim
        self.first = nn.Conv1d(channels, width, 64, 8, padding=63, bias=False)
        self.second = nn.Conv1d(width, 2 * width, 32, 4, padding=62, dilation=2, bias=False)
        self.third = nn.Conv1d(2 * width, 4 * width, 16, 2, padding=60, dilation=4, bias=False)
        self.linear = nn.Linear(4 * width, dim)
        self.norms = nn.ModuleList(nn.BatchNorm1d(n) for n in (width, 2 * width, 4 * width, dim))
        self.dropout = nn.Dropout(dropout)

    def forward(self, x: Tensor) -> Tensor:
        for layer, norm in zip((self.first, self.second, self.third), self.norms, strict=False):
            x = self.dropout(F.mish(norm(layer(x))))
        return F.normalize(self.dropout(F.mish(self.norms[3](self.linear(x.mean(dim=-1))))), dim=1)


def nt_xent(z: Tensor, temperature: float) -> Tensor:
    """For unit-length `(2 × batch, dim)`, with each view's twin half the rows away."""
    logits = (z @ z.T / temperature).masked_fill(torch.eye(len(z), dtype=torch.bool), -torch.inf)
    return F.cross_entropy(logits, torch.arange(len(z)).roll(len(z) // 2))
