"""What masked prediction asks of an encoder that brings its own decoder."""

from typing import Protocol, runtime_checkable

from torch import Tensor, nn


@runtime_checkable
class Decodable(Protocol):
    """An encoder whose embedding is `pool(features(x))`."""

    def features(self, x: Tensor) -> Tensor:
        """`(batch, channels, samples)` to a row an example that still has a time axis."""

    def pool(self, features: Tensor) -> Tensor:
        """Features to `(batch, dim)`."""

    def make_decoder(self) -> nn.Module:
        """A new network from features to `(batch, channels, samples)`."""
