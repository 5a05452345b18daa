"""The small networks between an encoder and a loss."""

import itertools

from torch import nn


def mlp(*widths: int, norm: bool = True, activation: type[nn.Module] = nn.ReLU) -> nn.Sequential:
    """Linear layers through `widths`, with batch norm and an activation after all but the last."""
    layers: list[nn.Module] = []
    for inputs, outputs in itertools.pairwise(widths[:-1]):
        layers.append(nn.Linear(inputs, outputs, bias=not norm))
        layers += [nn.BatchNorm1d(outputs), activation()] if norm else [activation()]
    return nn.Sequential(*layers, nn.Linear(widths[-2], widths[-1]))
