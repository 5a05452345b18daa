"""SwAV (Caron et al., 2020), with two views of equal length."""

from typing import Annotated

import torch
from pydantic import Field
from torch import Tensor, nn
from torch.nn import functional as F

from raysleep.encoders.sizes import Width
from raysleep.methods.base import Method
from raysleep.methods.gather import gather
from raysleep.methods.heads import mlp
from raysleep.methods.precision import in_float32
from raysleep.settings import Positive


def sinkhorn(scores: Tensor, epsilon: float, iterations: int) -> Tensor:
    """Codes for `(batch, prototypes)` scores: rows sum to 1, and prototypes are used evenly."""
    logarithm = scores / epsilon  # Exponentials would overflow for a small epsilon.
    for _ in range(iterations):
        logarithm = logarithm.log_softmax(dim=0).log_softmax(dim=1)
    return logarithm.exp()


@in_float32
def swapped_prediction(
    first: Tensor,
    second: Tensor,
    prototypes: Tensor,
    temperature: float,
    epsilon: float,
    iterations: int,
) -> Tensor:
    """Equations 1 and 2, for two `(batch, dim)` projections and `(prototypes, dim)`."""
    z = F.normalize(gather(torch.stack([first, second], dim=1)), dim=2)
    scores = (z @ F.normalize(prototypes, dim=1).T).unbind(1)
    codes = [sinkhorn(view.detach(), epsilon, iterations) for view in scores]
    forth = F.cross_entropy(scores[0] / temperature, codes[1])
    return forth + F.cross_entropy(scores[1] / temperature, codes[0])


class SwAV(Method):
    """Predict the other view's cluster, with the batch shared evenly among the prototypes."""

    def __init__(
        self,
        encoder: nn.Module,
        *,
        prototypes: Annotated[int, Field(ge=2, le=2**16)] = 64,
        temperature: Positive = 0.1,
        epsilon: Positive = 0.05,
        iterations: Annotated[int, Field(ge=1, le=100)] = 3,
        hidden: Width = 512,
        projection: Width = 128,
    ) -> None:
        super().__init__(encoder)
        self.settings = (temperature, epsilon, iterations)
        self.projector = mlp(self.dim, hidden, projection)
        self.prototypes = nn.Parameter(F.normalize(torch.randn(prototypes, projection), dim=1))

    def forward(self, first: Tensor, second: Tensor) -> dict[str, Tensor]:
        one, other = self.projector(self.encoder(torch.cat([first, second]))).chunk(2)
        return {"loss": swapped_prediction(one, other, self.prototypes, *self.settings)}
