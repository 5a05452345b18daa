"""Blocks: the units in which epochs travel from the store to training.

A block holds every n-th epoch of one recording, so it samples the whole night, and a few dozen
blocks make a well-mixed batch without any shuffle of the whole store.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from raysleep.data.manifest import Recording
from raysleep.data.scaling import Normalisation, normalise
from raysleep.data.store import Store, read_night

TARGET_BLOCKS = 2048
"""Blocks grow from 32 to 256 epochs to keep their number near this."""


@dataclass(frozen=True)
class BlockPlan:
    """Rows `offset::stride` of a recording."""

    entry: Recording
    offset: int
    stride: int

    @property
    def rows(self) -> int:
        return len(range(self.offset, self.entry.epochs, self.stride))

    def normalised(self, signal: np.ndarray, kind: Normalisation) -> np.ndarray:
        centre, scale = np.array([self.entry.centre, self.entry.scale], np.float32)
        return normalise(signal, kind, centre, scale)


@dataclass(frozen=True)
class Block:
    signal: np.ndarray
    """`(rows, channels, 3000)`, as stored."""
    stage: np.ndarray


def plan_blocks(entries: Sequence[Recording]) -> list[BlockPlan]:
    rows = min(256, max(32, sum(entry.epochs for entry in entries) // TARGET_BLOCKS))
    strides = [(entry, math.ceil(entry.epochs / rows)) for entry in entries]
    return [BlockPlan(entry, offset, n) for entry, n in strides for offset in range(n)]


class Blocks(ABC):
    """Some subjects' epochs, wherever they are held."""

    def __init__(self, plans: Sequence[BlockPlan]) -> None:
        self.plans = list(plans)

    @abstractmethod
    def get(self, indices: Sequence[int]) -> list[Block]: ...

    @abstractmethod
    def prefetch(self, indices: Sequence[int]) -> None:
        """Start to bring these blocks near, without waiting for them."""

    def normalised(self, indices: Sequence[int], kind: Normalisation, paired: bool) -> np.ndarray:
        """The blocks' rows, one after another: `(rows, channels, 3000)`.

        If `paired`, they are `(rows, 2, channels, 3000)`, each with the stored epoch that follows
        it. A recording's last epoch has no successor, and stands for its own.
        """
        plans = [self.plans[index] for index in indices]
        signals = [block.signal for block in self.get(indices)]
        if paired:
            following = [
                index - plan.offset + (plan.offset + 1) % plan.stride
                for index, plan in zip(indices, plans, strict=True)
            ]
            for n, (plan, block) in enumerate(zip(plans, self.get(following), strict=True)):
                later = block.signal[1:] if plan.offset + 1 == plan.stride else block.signal
                successors = np.concatenate([later, signals[n][len(later) :]])
                signals[n] = np.stack([signals[n], successors], axis=1)
        pairs = zip(plans, signals, strict=True)
        return np.concatenate([plan.normalised(signal, kind) for plan, signal in pairs])


class MemoryBlocks(Blocks):
    """Blocks read into this process, without Ray."""

    def __init__(self, store: Store, subjects: Sequence[str]) -> None:
        super().__init__(plan_blocks(store.recordings(subjects)))
        self._blocks = []
        for plan in self.plans:
            if plan.offset == 0:
                night = read_night(store.location, plan.entry)
            rows = slice(plan.offset, None, plan.stride)
            self._blocks.append(Block(night.signal[rows], night.stage[rows]))

    def get(self, indices: Sequence[int]) -> list[Block]:
        return [self._blocks[index] for index in indices]

    def prefetch(self, indices: Sequence[int]) -> None:
        """They are all here already."""


class SomeBlocks(Blocks):
    """Some subjects' part of blocks that were read once for all folds."""

    def __init__(self, blocks: Blocks, subjects: Sequence[str]) -> None:
        wanted = set(subjects)
        self._blocks = blocks
        self._places = [n for n, plan in enumerate(blocks.plans) if plan.entry.subject in wanted]
        super().__init__([blocks.plans[place] for place in self._places])

    def get(self, indices: Sequence[int]) -> list[Block]:
        return self._blocks.get([self._places[index] for index in indices])

    def prefetch(self, indices: Sequence[int]) -> None:
        self._blocks.prefetch([self._places[index] for index in indices])
