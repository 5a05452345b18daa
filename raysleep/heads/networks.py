"""Heads: from `(windows, length, dim)` embeddings to `(windows, staged, 5)` logits."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from raysleep.agreement import N, confusion, macro_f1
from raysleep.encoders.attention import Positions, Stack
from raysleep.errors import UserError
from raysleep.heads.mamba import Mamba
from raysleep.heads.settings import HeadSettings
from raysleep.heads.table import FeatureTable
from raysleep.heads.windows import NONE, make_windows
from raysleep.training.assembly import build_network
from raysleep.training.recipe import Recipe

NEVER = -1e4
"""The logit of a stage that the training labels lacked."""
ATTENTION_HEADS = 8
WINDOWS_PER_BATCH = 256


class Head(nn.Module):
    """Standardises its input, and rules out the stages that it never saw.

    Args:
        settings: Which head, its size, and how it is trained.
        dim: The length of an embedding.
        examples: How many neighbours a `knn` head stores.
        body: A supervised network's own head, for the head `network`.
    """

    mean: Tensor
    scale: Tensor
    absent: Tensor

    def __init__(
        self, settings: HeadSettings, dim: int, examples: int = 0, body: nn.Module | None = None
    ) -> None:
        super().__init__()
        self.settings = settings
        self.register_buffer("mean", torch.zeros(dim))
        self.register_buffer("scale", torch.ones(dim))
        self.register_buffer("absent", torch.zeros(N, dtype=torch.bool))
        self.body = _body(settings, dim, examples) if body is None else body

    def standardise(self, features: Tensor) -> Tensor:
        return (features - self.mean).mul_(self.scale.reciprocal())

    def forward(self, features: Tensor) -> Tensor:
        return self.body(self.standardise(features)).masked_fill(self.absent, NEVER)

    @torch.no_grad()
    def probabilities(self, table: FeatureTable) -> np.ndarray:
        """`(epochs, 5)` for a table of embeddings."""
        self.eval()
        windows, size = make_windows(table.starts, self.settings), WINDOWS_PER_BATCH
        if self.settings.head == "network":  # Such a head may work on every sample of its window.
            size = max(1, size // self.settings.window)
        values = torch.from_numpy(table.values).float()
        batches = torch.from_numpy(windows.rows).split(size)
        staged = [self(values[rows].to(self.mean.device)).softmax(dim=-1).cpu() for rows in batches]
        return torch.cat(staged).numpy()[windows.staged != NONE]

    def score(self, table: FeatureTable) -> float:
        """Macro-F1 over the scored epochs of such a table."""
        predicted = self.probabilities(table).argmax(axis=1)
        return float(macro_f1(confusion(table.stage[table.scored], predicted[table.scored])))


def _body(settings: HeadSettings, dim: int, examples: int) -> nn.Module:
    width = (settings.hidden or (2 * dim,))[0]
    match settings.head:
        case "logistic":
            return nn.Linear(dim, N)
        case "knn":
            return Neighbours(dim, examples, settings.neighbours)
        case "mlp":
            layers: list[nn.Module] = []
            for size in settings.hidden or (width,):
                activation = getattr(nn, settings.activation)()
                layers += [
                    nn.Linear(dim, size),
                    nn.BatchNorm1d(size),
                    activation,
                    nn.Dropout(settings.dropout),
                ]
                dim = size
            return _EachEpoch(*layers, nn.Linear(dim, N))
        case "bilstm":
            return _Centre(dim, width, settings.dropout)
        case "mamba":
            mixer: nn.Module = Mamba(width)
        case "lstm":
            mixer = _Recurrent(width, settings.layers)
        case "attention":
            mixer = _attention(settings, width)
        case "lstm-attention":
            mixer = nn.Sequential(_Recurrent(width, 1), _attention(settings, width))
        case "network":
            raise UserError(
                "The head 'network' belongs to a supervised system. Evaluate one by its name, "
                "as in `raysleep evaluate attnsleep`."
            )
    # NeuroNet's temporal context module.
    lift = _EachEpoch(
        nn.Linear(dim, width), nn.BatchNorm1d(width), nn.ELU(), nn.Linear(width, width)
    )
    return nn.Sequential(lift, mixer, nn.Dropout(settings.dropout), nn.Linear(width, N))


def _attention(settings: HeadSettings, width: int) -> nn.Module:
    if width % ATTENTION_HEADS:
        raise UserError(f"'hidden' is {width}, which eight attention heads cannot share.")
    stack = Stack(width, settings.layers, ATTENTION_HEADS)
    return nn.Sequential(Positions(settings.context, width), stack)


class Neighbours(nn.Module):
    """The nearest training epochs vote. Its logits are the logarithms of their votes."""

    points: Tensor
    votes: Tensor

    def __init__(self, dim: int, examples: int, count: int) -> None:
        super().__init__()
        self.count = min(count, examples)
        self.register_buffer("points", torch.zeros(examples, dim))
        self.register_buffer("votes", torch.zeros(examples, N))

    def forward(self, x: Tensor) -> Tensor:
        nearness = 2 * x @ self.points.T - self.points.square().sum(dim=1)
        return (self.votes[nearness.topk(self.count).indices].sum(dim=-2) + 1e-9).log()


class _EachEpoch(nn.Sequential):
    def forward(self, input: Tensor) -> Tensor:
        return super().forward(input.flatten(0, 1)).unflatten(0, (-1, input.shape[1]))


class _Recurrent(nn.Module):
    def __init__(self, width: int, layers: int) -> None:
        super().__init__()
        self.lstm = nn.LSTM(width, width, layers, batch_first=True)

    def forward(self, x: Tensor) -> Tensor:
        return self.lstm(x)[0]


class _Centre(nn.Module):
    """FPT's bidirectional LSTM. At the middle epoch, each direction has read only its own half.

    Torch's LSTM always finds its input's gradient: a third of its work, lost on a frozen encoder.
    Here both directions also advance together, which halves the number of small operations.
    """

    def __init__(self, dim: int, width: int, dropout: float) -> None:
        super().__init__()
        self.before, self.after = nn.LSTMCell(dim, width), nn.LSTMCell(dim, width)
        self.classify = nn.Sequential(nn.Dropout(dropout), nn.Linear(2 * width, N))

    def forward(self, x: Tensor) -> Tensor:
        x, middle = x.transpose(0, 1), x.shape[1] // 2
        before, after = _inflow(self.before, x[: middle + 1]), _inflow(self.after, x[middle:])
        if len(after) < len(before):  # An even window: that direction waits a step, gates shut.
            after = (*after, torch.full_like(before[0], NEVER))
        first, *later = (torch.stack(pair) for pair in zip(before, reversed(after), strict=True))
        recurrent = torch.stack([self.before.weight_hh, self.after.weight_hh]).mT
        memory, state = _gate(first, 0.0)
        for gates in later:
            memory, state = _gate(torch.baddbmm(gates, state, recurrent), memory)
        return self.classify(state.transpose(0, 1).flatten(1))[:, None]


def _inflow(cell: nn.LSTMCell, x: Tensor) -> tuple[Tensor, ...]:
    return F.linear(x.contiguous(), cell.weight_ih, cell.bias_ih + cell.bias_hh).unbind()


def _gate(gates: Tensor, memory: Tensor | float) -> tuple[Tensor, Tensor]:
    admit, keep, candidate, show = gates.chunk(4, dim=-1)
    memory = keep.sigmoid() * memory + admit.sigmoid() * candidate.tanh()
    return memory, show.sigmoid() * memory.tanh()


def own_head(recipe: Recipe, settings: HeadSettings, channels: int) -> nn.Module | None:
    """The network's own untrained head, if the settings ask for it."""
    if recipe.is_supervised and settings.head == "network":
        return build_network(recipe, channels).head
    return None
