"""Pretext tasks that learn what changes within a night, and not what tells subjects apart.

Both compare an epoch only with others of its own night, each through a random equaliser. So the
subject's spectrum, the montage and the amplifier are of no use to the encoder.
"""

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from raysleep.encoders.precision import in_float32
from raysleep.encoders.sizes import Width
from raysleep.methods.base import Augment, Method
from raysleep.methods.gather import gather
from raysleep.methods.spectral_regression import (
    FLOOR,
    LAGS,
    Decibels,
    band_matrix,
    band_statistics,
    equalised,
    shape_statistics,
)
from raysleep.settings import Positive

NIGHT_PAIRS = 8
"""So many pairs in a row come from one night."""
BANDS, WINDOW = 10, 100


def same_night(rows: int, rows_a_night: int, device: torch.device) -> Tensor:
    """`(rows, rows)`, true where two rows of the global batch are of one night."""
    night = torch.arange(rows, device=device) // rows_a_night
    return night[:, None] == night


@in_float32
def night_nt_xent(rows: Tensor, temperature: float) -> Tensor:
    """The cross-entropy of finding each row's neighbour among the other pairs of its night."""
    z = F.normalize(gather(rows), dim=1)
    logits = z[::2] @ z[1::2].T / temperature
    logits = logits.masked_fill(~same_night(len(logits), NIGHT_PAIRS, z.device), -torch.inf)
    pairs = torch.arange(len(logits), device=z.device)
    return (F.cross_entropy(logits, pairs) + F.cross_entropy(logits.T, pairs)) / 2


@in_float32
def night_error(predicted: Tensor, target: Tensor) -> Tensor:
    """The mean squared error about each night's means, in units of the target's variance."""
    predicted, target = gather(predicted), gather(target)
    night = same_night(len(target), 2 * NIGHT_PAIRS, target.device).to(target.dtype)
    means = night / night.sum(dim=1, keepdim=True)
    predicted, target = predicted - means @ predicted, target - means @ target
    return (predicted - target / (target.square().mean(dim=0) + FLOOR).sqrt()).square().mean()


class NightContrast(Method):
    """Pick out the next epoch among others of the same night.

    Args:
        encoder: The network to train.
        temperature: Divides the cosines.
        projection: The output length of a linear projector.
        equalise: The standard deviation, in dB, of the random filter on each epoch.

    Shape:
        `forward` takes one view, `(batch, channels, 3000)`. Rows 2i and 2i + 1 are neighbours, and
        each 16 rows are of one night.

    Example:
        >>> from raysleep.encoders.filterbank import FilterBank
        >>> list(NightContrast(FilterBank(1, width=8))(torch.randn(16, 1, 3000)))
        ['loss']

    References:
        Negatives from the same recording are from Banville, Chehab, Hyvärinen, Engemann and
        Gramfort (2021). Uncovering the structure of clinical EEG signals with self-supervised
        learning. doi:10.1088/1741-2552/abca18
    """

    default_encoder = "filterbank"

    def __init__(
        self,
        encoder: nn.Module,
        *,
        temperature: Positive = 0.2,
        projection: Width = 16,
        equalise: Decibels = 3.0,
    ) -> None:
        super().__init__(encoder)
        self.paired, self.night_pairs = True, NIGHT_PAIRS
        self.temperature, self.equalise = temperature, equalise
        self.projector = nn.Linear(self.dim, projection)

    def views(
        self, batch: Tensor, augment: Augment, generator: torch.Generator
    ) -> tuple[Tensor, ...]:
        return (equalised(augment(batch, generator), self.equalise, generator),)

    def forward(self, signal: Tensor) -> dict[str, Tensor]:
        rows = self.projector(self.encoder(signal))
        return {"loss": night_nt_xent(rows, temperature=self.temperature)}


class NeighbourRegression(Method):
    """From one epoch, predict how the hidden epoch beside it differs from the rest of the night.

    The targets are the neighbour's log band powers, their burstiness and its waves' kurtosis.
    Chance does not carry over from one epoch to the next, but the stage does. So any sign of the
    stage helps, also an event that the spectrum hardly shows. The recipe's augmentations are not
    used.

    Args:
        encoder: The network to train.
        equalise: The standard deviation, in dB, of the random filter on the encoder's input.

    Shape:
        `forward` takes signals, `(batch, channels, 3000)`, and `(batch, targets)`. Rows 2i and
        2i + 1 are neighbours, and each 16 rows are of one night.

    Example:
        >>> from raysleep.encoders.filterbank import FilterBank
        >>> method = NeighbourRegression(FilterBank(1, width=8))
        >>> list(method(*method.views(torch.randn(16, 1, 3000), None, torch.Generator())))
        ['loss']

    References:
        This method is raysleep's own.
    """

    default_encoder = "filterbank"
    matrix: Tensor

    def __init__(self, encoder: nn.Module, *, equalise: Decibels = 3.0) -> None:
        super().__init__(encoder)
        self.augmented, self.paired, self.night_pairs = False, True, NIGHT_PAIRS
        self.equalise = equalise
        self.head = nn.Linear(self.dim, self.channels * (2 * BANDS + 1 + len(LAGS)))
        self.register_buffer("matrix", band_matrix(BANDS, WINDOW), persistent=False)

    def views(
        self, batch: Tensor, augment: Augment, generator: torch.Generator
    ) -> tuple[Tensor, ...]:
        """The filtered signals, and the statistics of each one's neighbour."""
        kurtosis = shape_statistics(batch)[..., 1::2]
        own = torch.cat([*band_statistics(batch, self.matrix), kurtosis], dim=2).flatten(1)
        neighbours = own.unflatten(0, (-1, 2)).flip(1).flatten(0, 1)
        return equalised(batch, self.equalise, generator), neighbours

    def forward(self, signal: Tensor, target: Tensor) -> dict[str, Tensor]:
        return {"loss": night_error(self.head(self.encoder(signal)), target)}
