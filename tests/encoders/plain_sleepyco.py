"""SleePyCo and its decoder from torch's stock 1-D layers, in the order that the report gives."""

from torch import nn


class Gate(nn.Module):
    def __init__(self, width):
        super().__init__()
        narrow = max(1, width // 16)
        self.layers = nn.Sequential(
            nn.Linear(width, narrow), nn.ReLU(), nn.Linear(narrow, width), nn.Sigmoid()
        )

    def forward(self, x):
        return x * self.layers(x.mean(dim=2))[..., None]


def block(inputs, outputs, convolutions):
    layers = [nn.Conv1d(inputs, outputs, 3, padding=1), nn.BatchNorm1d(outputs)]
    for _ in range(convolutions - 1):
        layers += [nn.PReLU(), nn.Conv1d(outputs, outputs, 3, padding=1), nn.BatchNorm1d(outputs)]
    return nn.Sequential(*layers, Gate(outputs), nn.PReLU())


def autoencoder(channels, width, dim):
    widths = (width, 2 * width, 3 * width, 4 * width, dim)
    stages = list(zip(widths, widths[1:], (5, 5, 5, 4), (2, 3, 3, 3), strict=False))
    layers = [block(channels, width, 2)]
    for inputs, outputs, pool, convolutions in stages:
        layers += [nn.MaxPool1d(pool), block(inputs, outputs, convolutions)]
    for outputs, inputs, pool, convolutions in reversed(stages):
        layers += [nn.ConvTranspose1d(inputs, inputs, pool, pool)]
        layers += [block(inputs, outputs, convolutions)]
    return nn.Sequential(*layers, nn.Conv1d(width, channels, 3, padding=1))
