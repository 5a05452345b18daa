"""SimCLR (Chen et al., 2020), as the SimpleSleepNet paper uses it."""

from typing import Annotated

import torch
from pydantic import Field
from torch import Tensor, nn
from torch.nn import functional as F

from raysleep.methods.gather import gather, rank
from raysleep.methods.heads import mlp
from raysleep.methods.precision import in_float32
from raysleep.methods.sines import OptionallySynthetic
from raysleep.settings import Positive


@in_float32
def nt_xent(first: Tensor, second: Tensor, temperature: float) -> Tensor:
    """The cross-entropy of finding each row's twin among all other rows of both `(batch, dim)`."""
    z = F.normalize(torch.cat([first, second]), dim=1)
    start = rank() * len(z)
    logits = (z / temperature) @ gather(z).T
    logits.diagonal(start).fill_(-torch.inf)
    twins = torch.arange(start, start + len(z), device=z.device).roll(len(first))
    return F.cross_entropy(logits, twins)


class SimCLR(OptionallySynthetic):
    """NT-Xent: each view must pick out its twin among all the batch's views.

    `projection` is the output length of a two-layer projector; with 0 there is none.
    """

    def __init__(
        self,
        encoder: nn.Module,
        *,
        temperature: Positive = 0.1,
        projection: Annotated[int, Field(ge=0, le=8192)] = 0,
        synthetic: bool = False,
    ) -> None:
        super().__init__(encoder, synthetic)
        self.temperature = temperature
        self.projector = mlp(self.dim, self.dim, projection) if projection else nn.Identity()

    def forward(self, first: Tensor, second: Tensor) -> dict[str, Tensor]:
        one, other = self.projector(self.encoder(torch.cat([first, second]))).chunk(2)
        return {"loss": nt_xent(one, other, temperature=self.temperature)}
