"""A user's own components, which also make trials cheap, slow or doomed on demand."""

import time

import torch
from torch import nn


class Tiny(nn.Module):
    def __init__(self, channels, *, pause: float = 0.0, fault: str = "none"):
        super().__init__()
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
        if self.fault == "memory":
            torch.empty(2**60, dtype=torch.uint8)
        return features * {"nan": torch.nan, "collapse": 0.0}.get(self.fault, 1.0)
