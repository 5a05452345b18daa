"""What all augmentations share: drawing parameters, and applying them to some examples."""

from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import torch
from pydantic import Field
from torch import Generator, Tensor

from raysleep.settings import Probability
from raysleep.stages import EPOCH_SAMPLES, SAMPLE_RATE

Hertz = Annotated[float, Field(gt=0, lt=SAMPLE_RATE / 2)]
Samples = Annotated[int, Field(ge=0, le=EPOCH_SAMPLES)]
Segments = Annotated[int, Field(ge=2, le=100)]
ROWS_AT_ONCE = 96


@dataclass(frozen=True, kw_only=True)
class Augmentation:
    """A random change to each example of a batch, made with probability `p`.

    To write your own, subclass this as a frozen, keyword-only dataclass. Its fields are its
    settings. Draw all random numbers in `draw`, and transform the signals in `apply`. A recipe then
    names it as `package.module:Class`.

    Args:
        p: The chance that an example is changed.

    Example:
        >>> @dataclass(frozen=True, kw_only=True)
        ... class Clip(Augmentation):
        ...     limit: float = 2.0
        ...
        ...     def apply(self, x):
        ...         return x.clamp(-self.limit, self.limit)
        >>> Clip(p=1)(torch.tensor([[[1.0, 5.0]]]), torch.Generator())
        tensor([[[1., 2.]]])
    """

    p: Probability = 0.5
    random: ClassVar[bool] = True
    """False if it does the same whenever it is applied."""

    def draw(self, x: Tensor, generator: Generator) -> tuple[Tensor, ...]:
        """Draw the random parameters of `apply`.

        Args:
            x: Normalised signals, `(batch, channels, 3000)`: 30 s at 100 Hz.
            generator: The source of all random numbers, on the device of `x`.

        Returns:
            Tensors with a row for each example. By default there are none.
        """
        return ()

    def apply(self, x: Tensor, /, *parameters: Any) -> Tensor:
        """Transform every example, whatever `p` is.

        Args:
            x: Some or all rows of the batch, `(rows, channels, 3000)`. Do not modify it.
            *parameters: The same rows of each tensor that `draw` returned. A subclass names them.

        Returns:
            The changed signals, in the shape of `x`.
        """
        raise NotImplementedError

    def is_idle(self, channels: int) -> bool:
        """Whether these settings can change nothing in signals of this many channels."""
        return self.p == 0

    def __call__(self, x: Tensor, generator: Generator) -> Tensor:
        """Make one view of a batch.

        Args:
            x: Normalised signals, `(batch, channels, 3000)`. They are left unchanged.
            generator: The source of all random numbers, on the device of `x`.

        Returns:
            A copy of `x` in which each example is changed with probability `p`.
        """
        return self.change(x.clone(), generator)

    def change(self, x: Tensor, generator: Generator, among: Tensor | None = None) -> Tensor:
        """Make a view, perhaps by overwriting `x`. Rows outside the mask `among` stay as is."""
        if self.p == 0:
            return x
        chosen = uniform(x, generator).flatten() < self.p
        if among is not None:
            chosen = chosen & among
        parameters = self.draw(x, generator)
        if x.device.type != "cpu" or type(x) is not Tensor:
            # Counting the chosen rows would make the host wait for the device.
            return torch.where(chosen[:, None, None], self.apply(x, *parameters), x)
        rows = chosen.nonzero().flatten()
        if len(rows) == 0:
            return x
        # A few rows at a time keep the intermediates in the cache, and out of fresh memory.
        for part in rows.split(ROWS_AT_ONCE):
            selected = (values.index_select(0, part) for values in (x, *parameters))
            _put_rows(x, part, self.apply(*selected))
        return x


def suits_numpy(*tensors: Tensor) -> bool:
    """Whether all are plain float32 tensors in main memory, through which no gradient flows."""
    return all(
        type(t) is Tensor and t.is_cpu and t.dtype == torch.float32 and not t.requires_grad
        for t in tensors
    )


def _put_rows(x: Tensor, rows: Tensor, values: Tensor) -> None:
    if suits_numpy(x, values):
        x.numpy()[rows.numpy()] = values.numpy()  # NumPy copies whole rows, and torch each value.
    else:
        x.index_copy_(0, rows, values)


def uniform(
    x: Tensor,
    generator: Generator,
    low: float = 0,
    high: float = 1,
    shape: tuple[int, int] = (1, 1),
) -> Tensor:
    """`(batch, *shape)` numbers, which by default broadcast over channels and time."""
    draws = torch.rand(len(x), *shape, generator=generator, device=x.device, dtype=x.dtype)
    return low + (high - low) * draws


def integers(
    x: Tensor, generator: Generator, low: int, high: int, shape: tuple[int, int] = (1, 1)
) -> Tensor:
    """Whole numbers with both ends included, shaped as by `uniform`."""
    return torch.randint(low, high + 1, (len(x), *shape), generator=generator, device=x.device)


def normal(x: Tensor, generator: Generator, shape: tuple[int, ...]) -> Tensor:
    """`(batch, *shape)` standard normal numbers."""
    return torch.randn(len(x), *shape, generator=generator, device=x.device, dtype=x.dtype)


def spans(
    x: Tensor, generator: Generator, shortest: int, longest: int, count: int = 1
) -> tuple[Tensor, Tensor]:
    """The starts and lengths, `(batch, 1, count)` each, of runs that lie within the epoch."""
    length = integers(x, generator, min(shortest, longest), longest, (1, count))
    room = x.shape[-1] - length
    start = (uniform(x, generator, shape=(1, count)) * (room + 1)).long()
    return torch.minimum(start, room), length


def times(x: Tensor) -> Tensor:
    """The numbers of the samples, from 0."""
    return torch.arange(x.shape[-1], device=x.device)


def take(x: Tensor, places: Tensor) -> Tensor:
    """Every channel's samples at `(batch, 1, n)` whole places."""
    if len(places) == 1:  # The same places in every row, which this kernel reads faster.
        return x.flatten(0, 1).index_select(1, places.flatten()).view(len(x), x.shape[1], -1)
    return x.gather(2, places.expand(len(x), x.shape[1], -1))


def interpolate(x: Tensor, positions: Tensor) -> Tensor:
    """Every channel's values at `(batch, 1, n)` fractional places, linearly."""
    below = positions.floor().clamp_(0, x.shape[-1] - 2)
    places = below.long()
    return take(x, places).lerp_(take(x[..., 1:], places), positions - below)
