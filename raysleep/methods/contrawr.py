"""Contrast with the world representation (Yang et al., 2021)."""

from collections.abc import Mapping
from typing import Any, ClassVar

from torch import Tensor, nn
from torch.nn import functional as F

from raysleep.encoders.sizes import Width
from raysleep.methods.gather import gather
from raysleep.methods.momentum import MomentumMethod
from raysleep.methods.precision import in_float32
from raysleep.settings import Positive, Probability


@in_float32
def world_triplet(
    anchors: Tensor, positives: Tensor, sigma: float, margin: float, temperature: float | None
) -> Tensor:
    """The mean of `[sim(z_i, z_w) + δ − sim(z_i, z_j)]₊` over two `(batch, dim)`.

    The world z_w averages all positives; with a temperature, those near the anchor count more.
    """
    anchors, positives = F.normalize(anchors, dim=1), F.normalize(positives, dim=1)
    everyone = gather(positives)
    if temperature is None:
        world = everyone.mean(dim=0)
    else:
        world = (anchors @ everyone.T / temperature).softmax(dim=1) @ everyone

    def similarity(other: Tensor) -> Tensor:
        return (-(anchors - other).square().sum(dim=1) / (2 * sigma**2)).exp()

    return F.relu(similarity(world) + margin - similarity(positives)).mean()


class ContraWR(MomentumMethod):
    """A view must be nearer to its twin than to the batch's average, by a margin.

    `sigma` is the Gaussian kernel's width σ, and `margin` is δ.
    """

    default_encoder: ClassVar[str] = "contrawr"
    quick: ClassVar[Mapping[str, Any]] = {"momentum": 0.95}

    def __init__(
        self,
        encoder: nn.Module,
        *,
        sigma: Positive = 2.0,
        margin: Positive = 0.2,
        momentum: Probability = 0.9995,
        projection: Width = 128,
    ) -> None:
        super().__init__(encoder, (projection, projection), momentum, norm=False)
        self.sigma, self.margin = sigma, margin
        self.temperature: float | None = None

    def forward(self, first: Tensor, second: Tensor) -> dict[str, Tensor]:
        pair = self.online(first), self.target(second)
        return {"loss": world_triplet(*pair, self.sigma, self.margin, self.temperature)}


class ContraWRPlus(ContraWR):
    """ContraWR against an average that favours the anchor's neighbours, at temperature T."""

    def __init__(
        self,
        encoder: nn.Module,
        *,
        sigma: Positive = 2.0,
        margin: Positive = 0.2,
        temperature: Positive = 2.0,
        momentum: Probability = 0.9995,
        projection: Width = 128,
    ) -> None:
        super().__init__(
            encoder, sigma=sigma, margin=margin, momentum=momentum, projection=projection
        )
        self.temperature = temperature
