"""A user's own components, which also make trials cheap, slow or doomed on demand."""

import time
from pathlib import Path

import torch
from torch import nn


class Tiny(nn.Module):
    """Takes `pause` seconds a step, and goes no further than eight while the file `hold` exists."""

    def __init__(self, channels, *, pause: float = 0.0, fault: str = "none", hold: str = ""):
        super().__init__()
        self.hold = Path(hold)
        self.dim, self.pause, self.fault = 8, pause, fault
        self.layers = nn.Sequential(
            nn.Conv1d(channels, self.dim, 32, 32),
            nn.BatchNorm1d(self.dim),
            nn.ReLU(),
            nn.Dropout(0.1),
        )

    def forward(self, x):
        features = self.layers(x).mean(dim=-1)
        if self.training:
            time.sleep(self.pause)
            while self.layers[1].num_batches_tracked > 8 and self.hold.is_file():
                time.sleep(0.1)
        if self.fault == "memory":
            torch.empty(2**60, dtype=torch.uint8)
        return features * {"nan": torch.nan, "collapse": 0.0}.get(self.fault, 1.0)
