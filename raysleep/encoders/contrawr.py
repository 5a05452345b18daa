"""ContraWR's spectrogram network (Yang et al., 2021, Figure 3)."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

import torch
from pydantic import Field
from torch import Tensor, nn

from raysleep.encoders.precision import without_autocast
from raysleep.encoders.sizes import Dropout
from raysleep.stages import EPOCH_SAMPLES

WINDOW = 256
FLOOR = 1e-4
"""Keeps logarithms finite on flat epochs. Normalised EEG lies far above it."""

Features = Literal["amplitude-phase", "log-parts"]


class ContraWRNet(nn.Module):
    """A short-time Fourier transform and three residual blocks.

    Windows are `hop` samples apart. The blocks have 1, 2 and 4 times `width` features. `features`
    are the paper's (log) amplitude and phase, or the authors' code's log|real| and log|imaginary|.
    """

    quick: ClassVar[Mapping[str, Any]] = {"width": 4, "hop": 128, "dropout": 0.1}

    def __init__(
        self,
        channels: int,
        *,
        width: Annotated[int, Field(ge=2, le=512)] = 8,
        hop: Annotated[int, Field(ge=8, le=128)] = 64,
        dropout: Dropout = 0.5,
        features: Features = "amplitude-phase",
    ) -> None:
        super().__init__()
        windows = (EPOCH_SAMPLES - WINDOW) // hop + 1
        columns = math.ceil(math.ceil(windows / 4) // 2 / 2) // 2  # Three strides and two pools.
        self.channels, self.dim = channels, 16 * width * columns
        stem = 3 * width // 4
        self.spectrogram = Spectrogram(hop, features)
        self.layers = nn.Sequential(
            nn.Conv2d(2 * channels, stem, 3, padding=1),
            nn.BatchNorm2d(stem),
            nn.ELU(),
            _Residual(stem, width),
            nn.Dropout(dropout),
            _Residual(width, 2 * width),
            nn.MaxPool2d(2),
            nn.Dropout(dropout),
            _Residual(2 * width, 4 * width),
            nn.MaxPool2d(2),
            nn.Dropout(dropout),
            nn.Flatten(),
        )

    def forward(self, x: Tensor) -> Tensor:
        return self.layers(self.spectrogram(x).contiguous(memory_format=torch.channels_last))


class Spectrogram(nn.Module):
    """`(batch, channels, 3000)` to `(batch, 2 * channels, 129, windows)`, untapered.

    A product with the Fourier basis needs no complex numbers, which ONNX lacks.
    """

    basis: Tensor

    def __init__(self, hop: int, features: Features) -> None:
        super().__init__()
        self.hop = hop
        self.polar = features == "amplitude-phase"
        turns = torch.outer(torch.arange(WINDOW // 2 + 1), torch.arange(WINDOW)) % WINDOW
        angles = turns.double() * (-2 * math.pi / WINDOW)
        self.register_buffer("basis", torch.cat([angles.cos(), angles.sin()]).float(), False)

    def forward(self, x: Tensor) -> Tensor:
        with without_autocast(x.device):
            windows = x.to(self.basis.dtype).unfold(2, WINDOW, self.hop)
            real, imaginary = (windows @ self.basis.T).transpose(2, 3).chunk(2, dim=2)
            if not self.polar:
                return (torch.cat([real, imaginary], dim=1).abs() + FLOOR).log()
            amplitude = (real.square() + imaginary.square()).clamp(min=FLOOR**2).log() / 2
            # The floor settles the phase of a real coefficient, which rounding would flip by 2π.
            return torch.cat([amplitude, torch.atan2(imaginary + FLOOR, real)], dim=1)


class _Residual(nn.Module):
    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.main = nn.Sequential(
            nn.Conv2d(inputs, outputs, 3, stride=2, padding=1),
            nn.BatchNorm2d(outputs),
            nn.ELU(),
            nn.Conv2d(outputs, outputs, 3, padding=1),
            nn.BatchNorm2d(outputs),
        )
        self.skip = nn.Sequential(
            nn.Conv2d(inputs, outputs, 3, stride=2, padding=1), nn.BatchNorm2d(outputs)
        )

    def forward(self, x: Tensor) -> Tensor:
        return self.main(x) + self.skip(x)
