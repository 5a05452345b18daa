"""TinySleepNet's feature extractor (Supratak and Guo, 2020), as frequency pretraining uses it."""

from collections.abc import Mapping
from typing import Any, ClassVar

from torch import Tensor, nn

from raysleep.encoders.sizes import Dropout, Width
from raysleep.encoders.strips import AsStrip, convolution


class TinySleepNet(nn.Module):
    """Four convolutions of `width` filters. The embedding joins their last four positions."""

    quick: ClassVar[Mapping[str, Any]] = {"width": 32, "dropout": 0.1}

    def __init__(self, channels: int, *, width: Width = 128, dropout: Dropout = 0.5) -> None:
        super().__init__()
        self.channels, self.dim = channels, 4 * width
        self.layers = nn.Sequential(
            *_layer(channels, width, kernel=50, stride=25),  # 120 positions
            nn.MaxPool2d((1, 8)),  # 15
            nn.Dropout(dropout),
            *(part for _ in range(3) for part in _layer(width, width, kernel=8, stride=1)),
            nn.MaxPool2d((1, 4), ceil_mode=True),  # 4. After a ReLU, this is padding with zeros.
            nn.Dropout(dropout),
            nn.Flatten(),
        )
        for layer in self.layers:
            if isinstance(layer, nn.Conv2d):
                nn.init.kaiming_normal_(layer.weight, mode="fan_out", nonlinearity="relu")

    def forward(self, x: Tensor) -> Tensor:
        return self.layers(x[:, :, None])


def _layer(inputs: int, outputs: int, kernel: int, stride: int) -> list[nn.Module]:
    """TensorFlow's "same" padding, which puts an odd sample on the right."""
    padding = kernel - stride
    return [
        nn.ZeroPad2d((padding // 2, padding - padding // 2, 0, 0)),
        convolution(inputs, outputs, kernel, stride),
        AsStrip(),
        nn.BatchNorm2d(outputs),
        nn.ReLU(inplace=True),
    ]
