"""NeuroNet's frame network as the paper describes it, with torch's stock layers."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F


class Residual(nn.Module):
    def __init__(self, inputs: int, outputs: int, kernel: int, stride: int) -> None:
        super().__init__()
        self.main = nn.Sequential(
            nn.Conv1d(inputs, outputs, kernel, stride, padding=1, bias=False),
            nn.BatchNorm1d(outputs),
            nn.ELU(),
            nn.Conv1d(outputs, outputs, kernel, padding=1, bias=False),
            nn.BatchNorm1d(outputs),
        )
        self.skip = nn.Sequential()
        if stride > 1:
            self.skip.append(nn.Conv1d(inputs, outputs, 1, stride, bias=False))
            self.skip.append(nn.BatchNorm1d(outputs))

    def forward(self, x: Tensor) -> Tensor:
        main = self.main(x)
        return F.elu(main + self.skip(x)[..., : main.shape[-1]])


class FrameByFrame(nn.Module):
    """`(batch, frames, 1, 300)` to `(batch, frames, 256)`, in a loop over the frames."""

    def __init__(self) -> None:
        super().__init__()
        self.dim = 256
        self.stem = nn.Sequential(
            nn.Conv1d(1, 32, 7, 2, padding=3, bias=False),
            nn.BatchNorm1d(32),
            nn.ELU(),
            nn.MaxPool1d(3, 2, padding=1),
        )
        self.branches = nn.ModuleList(
            nn.Sequential(
                Residual(32, 32, kernel, 1),
                Residual(32, 48, kernel, 2),
                Residual(48, 64, kernel, 2),
                nn.AvgPool1d(pool, stride=1),
                nn.Flatten(),
            )
            for kernel, pool in ((3, 16), (5, 12), (7, 8))
        )
        self.head = nn.Sequential(nn.Linear(512, 256), nn.ELU(), nn.Linear(256, 256))

    def forward(self, frames: Tensor) -> Tensor:
        return torch.stack([self._one(frame) for frame in frames.unbind(1)], dim=1)

    def _one(self, frame: Tensor) -> Tensor:
        shared = self.stem(frame)
        return self.head(torch.cat([branch(shared) for branch in self.branches], dim=1))
