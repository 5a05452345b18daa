"""ContraWR's spectrogram network (Yang et al., 2021, Figure 3)."""

import math
from typing import Annotated, ClassVar, Literal

import torch
from pydantic import Field
from torch import Tensor, nn

from raysleep.encoders.fourier import FLOOR, WINDOW, ShortTimeFourier, log_amplitude
from raysleep.encoders.residual import Residual
from raysleep.encoders.sizes import Dropout
from raysleep.stages import EPOCH_SAMPLES

Features = Literal["amplitude-phase", "log-parts"]
Filters = Annotated[int, Field(ge=2, le=512)]
Hop = Annotated[int, Field(ge=8, le=128)]


class ContraWRNet(nn.Module):
    """A short-time Fourier transform and three residual blocks.

    Args:
        channels: The number of input channels.
        width: The number of features in the first block. Each later one doubles it.
        hop: The step between the transform's windows of 256 samples, in samples.
        dropout: The chance of dropping a value after each block.
        features: The spectrogram's two planes. `amplitude-phase` is the paper's, with the
            amplitude's logarithm. `log-parts` is the authors' code's log|real| and log|imaginary|.

    Shape:
        `(batch, channels, 3000)` to `(batch, dim)`, where `dim` is `16 * width` at the default
        hop.

    Example:
        >>> ContraWRNet(2)(torch.randn(4, 2, 3000)).shape
        torch.Size([4, 128])

    References:
        Yang, Xiao, Westover and Sun (2021). Self-supervised EEG Representation Learning for
        Automatic Sleep Staging. arXiv:2110.15278, figure 3.
    """

    quick: ClassVar = {"width": 4, "hop": 128, "dropout": 0.1}

    def __init__(
        self,
        channels: int,
        *,
        width: Filters = 8,
        hop: Hop = 64,
        dropout: Dropout = 0.5,
        features: Features = "amplitude-phase",
    ) -> None:
        super().__init__()
        windows = (EPOCH_SAMPLES - WINDOW) // hop + 1
        columns = math.ceil(math.ceil(windows / 4) // 2 / 2) // 2  # Three strides and two pools.
        self.channels, self.dim = channels, 16 * width * columns
        stem = 3 * width // 4
        self.transform = ShortTimeFourier(hop)
        self.polar = features == "amplitude-phase"
        self.layers = nn.Sequential(
            nn.Conv2d(2 * channels, stem, 3, padding=1),
            nn.BatchNorm2d(stem),
            nn.ELU(),
            _residual(stem, width),
            nn.Dropout(dropout),
            _residual(width, 2 * width),
            nn.MaxPool2d(2),
            nn.Dropout(dropout),
            _residual(2 * width, 4 * width),
            nn.MaxPool2d(2),
            nn.Dropout(dropout),
            nn.Flatten(),
        )

    def forward(self, x: Tensor) -> Tensor:
        return self.layers(self.spectrogram(x).contiguous(memory_format=torch.channels_last))

    def spectrogram(self, x: Tensor) -> Tensor:
        """`(batch, channels, 3000)` to `(batch, 2 * channels, 129, windows)`, untapered."""
        real, imaginary = self.transform(x)
        if not self.polar:
            return (torch.cat([real, imaginary], dim=1).abs() + FLOOR).log()
        amplitude = log_amplitude(real, imaginary)
        # The floor settles the phase of a real coefficient, which rounding would flip by 2π.
        return torch.cat([amplitude, torch.atan2(imaginary + FLOOR, real)], dim=1)


def _residual(inputs: int, outputs: int) -> Residual:
    main = nn.Sequential(
        nn.Conv2d(inputs, outputs, 3, stride=2, padding=1),
        nn.BatchNorm2d(outputs),
        nn.ELU(),
        nn.Conv2d(outputs, outputs, 3, padding=1),
        nn.BatchNorm2d(outputs),
    )
    skip = nn.Sequential(
        nn.Conv2d(inputs, outputs, 3, stride=2, padding=1), nn.BatchNorm2d(outputs)
    )
    return Residual(main, skip, activation=nn.Identity())
