"""Endless shuffled batches from blocks.

The blocks are dealt into shards, and each shard fills a fixed run of every batch's rows. A rank
reads only the shards behind its rows, so the global batch is the same for any number of ranks.
A shard holds one window of blocks at a time, so memory does not follow the size of the store.
The order depends on the seed alone, so the step is the place in the data.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from raysleep.data.blocks import Blocks
from raysleep.data.scaling import Normalisation
from raysleep.errors import UserError

MAX_SHARDS = 8
WINDOW_BLOCKS = 8
"""The fewest blocks that a shard shuffles together."""


def check_batch_size(batch_size: int, epochs: int, world: int = 1) -> None:
    if batch_size > epochs:
        raise UserError(
            f"'batch_size' is {batch_size}, but the training subjects have only {epochs} epochs. "
            "Lower it with --set batch_size=N."
        )
    if batch_size % world or batch_size < 2 * world:
        raise UserError(
            f"'batch_size' is {batch_size}, the global batch, and {world} workers need equal parts "
            f"of two epochs or more. Make it a multiple of {world} with --set batch_size=N."
        )


def check_pairs(batch_size: int, world: int = 1) -> None:
    """Refuse a batch that cannot be dealt to the workers in whole pairs of neighbours."""
    unit = 2 * world
    if batch_size % unit or batch_size < 4 * world:
        raise UserError(
            f"'batch_size' is {batch_size}, but this method needs two or more pairs of epochs on "
            f"each worker. Make it a multiple of {unit}, and at least {4 * world}."
        )


def batches(
    blocks: Blocks,
    batch_size: int,
    normalisation: Normalisation,
    seed: int,
    start: int = 0,
    rank: int = 0,
    world: int = 1,
    paired: bool = False,
    night_pairs: int = 1,
) -> Iterator[np.ndarray]:
    """This rank's `(batch_size / world, channels, 3000)` of each batch, from step `start` on.

    If `paired`, each odd row is the epoch that follows the row before it in its recording, and each
    run of `night_pairs` pairs is of one recording. The batch is rounded to whole runs.
    """
    if paired:
        check_pairs(batch_size, world)
        unit = math.lcm(world, night_pairs)
        batch_size = max(1, batch_size // (2 * unit)) * unit
    check_batch_size(batch_size, sum(plan.rows for plan in blocks.plans), world)
    shards = _deal(blocks, batch_size, seed, night_pairs)
    each, mine = batch_size // len(shards), batch_size // world

    def stream(shard: int, skip: int) -> Iterator[np.ndarray]:
        """A shard's part of each batch, after the first `skip`."""
        windows = itertools.pairwise(_windows(blocks, shards[shard], each, (seed, shard)))
        for number, (window, following) in enumerate(windows):
            sizes = [blocks.plans[index].rows for index in window]
            steps = sum(sizes) // each
            if skip >= steps:
                skip -= steps
                continue
            signal = blocks.normalised(window, normalisation, paired)
            blocks.prefetch(following)
            order = _order(sizes, night_pairs, np.random.default_rng([seed, shard, 2, number]))
            for step in range(skip, steps):
                yield signal[order[step * each : (step + 1) * each]]
            skip = 0

    first, last = rank * mine // each, ((rank + 1) * mine - 1) // each
    streams = [stream(shard, start) for shard in range(first, last + 1)]
    lead = rank * mine - first * each
    drawn = (np.concatenate(parts)[lead : lead + mine] for parts in zip(*streams, strict=True))
    return (rows.reshape(-1, *rows.shape[-2:]) for rows in drawn)


def _deal(blocks: Blocks, batch_size: int, seed: int, run: int) -> list[np.ndarray]:
    order = np.random.default_rng(seed).permutation(len(blocks.plans))
    count = math.gcd(batch_size // run, MAX_SHARDS)
    while True:
        shards = [order[shard::count] for shard in range(count)]
        smallest = min(_rows(blocks, shard.tolist()) for shard in shards)
        if count == 1 or (len(shards[-1]) >= WINDOW_BLOCKS and smallest >= batch_size // count):
            return shards
        count //= 2


def _rows(blocks: Blocks, indices: Sequence[int]) -> int:
    return sum(blocks.plans[index].rows for index in indices)


def _windows(
    blocks: Blocks, shard: np.ndarray, each: int, seed: tuple[int, int]
) -> Iterator[list[int]]:
    """Groups of blocks, each enough for several batches, pass after pass over the shard."""
    rng = np.random.default_rng([*seed, 1])
    while True:
        windows: list[list[int]] = []
        window: list[int] = []
        for index in rng.permutation(shard).tolist():
            window.append(index)
            if len(window) >= WINDOW_BLOCKS and _rows(blocks, window) >= 4 * each:
                windows.append(window)
                window = []
        yield from windows[:-1]
        yield [*itertools.chain(*windows[-1:]), *window]


def _order(sizes: list[int], run: int, rng: np.random.Generator) -> np.ndarray:
    """Shuffled rows of blocks of these sizes, with each `run` of them from one block."""
    total, starts = sum(sizes), np.cumsum([0, *sizes])
    if run == 1:
        return rng.permutation(total)
    chosen = rng.choice(len(sizes), math.ceil(total / run), p=np.divide(sizes, total))
    return np.concatenate([starts[n] + np.resize(rng.permutation(sizes[n]), run) for n in chosen])
