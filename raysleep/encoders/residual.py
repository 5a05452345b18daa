"""Parts of residual networks, on `(batch, features, 1, time)`."""

from torch import Tensor, nn
from torch.nn import functional as F

from raysleep.encoders.channels_last import convolution

EXPANSION = 4
"""A bottleneck's output has this many times its inner width."""


class Bottleneck(nn.Module):
    """ResNet's block of three convolutions. Only the middle one reaches along time."""

    def __init__(
        self, inputs: int, width: int, kernel: int, stride: int, dropout: float, first: bool
    ) -> None:
        super().__init__()
        outputs = EXPANSION * width
        self.main = nn.Sequential(
            convolution(inputs, width, 1, bias=False),
            nn.BatchNorm2d(width),
            nn.ReLU(),
            nn.Dropout(dropout),
            convolution(width, width, kernel, stride, padding=kernel // 2, bias=False),
            nn.BatchNorm2d(width),
            nn.ReLU(),
            convolution(width, outputs, 1, bias=False),
            nn.BatchNorm2d(outputs),
        )
        self.skip = nn.Sequential()
        if first:
            self.skip.append(convolution(inputs, outputs, 1, stride, bias=False))
            self.skip.append(nn.BatchNorm2d(outputs))

    def forward(self, x: Tensor) -> Tensor:
        return F.relu(self.main(x) + self.skip(x))


def bottlenecks(
    count: int, inputs: int, width: int, kernel: int, stride: int, dropout: float = 0.0
) -> nn.Sequential:
    """`count` blocks of one inner `width`. The first takes the stride and the change of width."""
    blocks = nn.Sequential(Bottleneck(inputs, width, kernel, stride, dropout, first=True))
    for _ in range(count - 1):
        blocks.append(Bottleneck(EXPANSION * width, width, kernel, 1, dropout, first=False))
    return blocks


class SqueezeExcite(nn.Module):
    """Scales each feature by a gate that reads all features' means over time."""

    def __init__(self, width: int, bias: bool = True) -> None:
        super().__init__()
        narrow = max(1, width // 16)
        self.gate = nn.Sequential(
            nn.Linear(width, narrow, bias), nn.ReLU(), nn.Linear(narrow, width, bias), nn.Sigmoid()
        )

    def forward(self, x: Tensor, reading: Tensor | None = None) -> Tensor:
        """The gate reads `reading` in place of `x`, if that is given."""
        rows = (x if reading is None else reading).permute(0, 2, 3, 1)
        # Unlike a mean's, this sum's gradient takes no memory, and keeps the layout.
        gate = self.gate(rows.sum(dim=2, keepdim=True) / rows.shape[2])
        return (x.permute(0, 2, 3, 1) * gate).permute(0, 3, 1, 2)
