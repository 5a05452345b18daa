"""Reading the store with Ray Data, once, into blocks that every trial and worker shares.

Ray's object store holds the blocks, spills them to disk when they outgrow it, and reads them
again from the store if their node is lost.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import ray
import ray.data
from ray.data.block import BlockMetadata

from raysleep.data.blocks import Block, BlockPlan, Blocks, plan_blocks
from raysleep.data.manifest import Recording
from raysleep.data.store import Night, Store, read_night
from raysleep.errors import UserError
from raysleep.io.locations import Location
from raysleep.io.retries import retry_on_storage_error
from raysleep.runtime.capacity import NODE_ID
from raysleep.stages import EPOCH_SAMPLES

COLUMNS = ("signal", "stage", "epoch")
EPOCHS_A_TASK = 2000
ROOMY = 0.6
"""Nights stay whole if they fill at most this share of every node's object store."""


@dataclass(frozen=True)
class BlockStore(Store):
    """A store whose nights come from Ray's object store, so that no file is read a second time.

    It stands in for a `Store` in any process of the cluster, and can be pickled. Subjects that
    have not been loaded are read from their files as usual.
    """

    _held: dict[str, list[ray.ObjectRef]] = field(default_factory=dict, compare=False, repr=False)
    """By a recording's file, the objects that hold it: one for the night, or one for each block."""

    def load(self, *groups: Sequence[str], avoided_nodes: Sequence[str] = ()) -> list["RayBlocks"]:
        """Read each group of subjects into blocks, in one pass. Nobody else's files are opened."""
        plans = [plan_blocks(self.recordings(subjects)) for subjects in groups]
        parts = list(itertools.chain(*plans))
        # Each object costs Ray Data some milliseconds. But one that was spilled is fetched whole.
        room = min(n["Resources"]["object_store_memory"] for n in ray.nodes() if n["Alive"])
        if sum(entry.size for entry in self.manifest.recordings) <= ROOMY * room:
            parts = [BlockPlan(part.entry, 0, 1) for part in parts if part.offset == 0]
        references = _read_objects(self.location, parts, avoided_nodes)
        for part, reference in zip(parts, references, strict=True):
            if part.offset == 0:
                self._held[part.entry.file] = []
            self._held[part.entry.file].append(reference)
        return [RayBlocks(group, self._held) for group in plans]

    def nights(self, subjects: Iterable[str] | None = None) -> Iterator[Night]:
        for entry in self.recordings(subjects):
            is_held = entry.file in self._held
            yield self._held_night(entry) if is_held else read_night(self.location, entry)

    def _held_night(self, entry: Recording) -> Night:
        """The recording, exactly as its file holds it."""
        tables = ray.get(self._held[entry.file])
        parts = [_unpack(t, BlockPlan(entry, n, len(tables))) for n, t in enumerate(tables)]
        columns = {name: _interleaved([part[name] for part in parts]) for name in COLUMNS}
        centre, scale = np.array([entry.centre, entry.scale], np.float32)
        return Night(entry.subject, entry.recording, centre=centre, scale=scale, **columns)


class RayBlocks(Blocks):
    """Blocks in Ray's object store. `held` gives each recording's objects, as in `BlockStore`."""

    def __init__(self, plans: Sequence[BlockPlan], held: dict[str, list[ray.ObjectRef]]) -> None:
        super().__init__(plans)
        self._are_nights = all(len(held[plan.entry.file]) == 1 for plan in plans)
        self._references = [held[p.entry.file][0 if self._are_nights else p.offset] for p in plans]

    def get(self, indices: Sequence[int]) -> list[Block]:
        tables, blocks = ray.get([self._references[index] for index in indices]), []
        for index, table in zip(indices, tables, strict=True):
            plan, rows = self.plans[index], slice(None)
            if self._are_nights:
                plan, rows = BlockPlan(plan.entry, 0, 1), slice(plan.offset, None, plan.stride)
            columns = _unpack(table, plan)
            blocks.append(Block(columns["signal"][rows], columns["stage"][rows]))
        return blocks

    def prefetch(self, indices: Sequence[int]) -> None:
        wanted = list({self._references[index] for index in indices})
        ray.wait(wanted, num_returns=len(wanted), timeout=0, fetch_local=True)


def _read_objects(
    store: Location, plans: Sequence[BlockPlan], avoided_nodes: Sequence[str]
) -> list[ray.ObjectRef]:
    """An object for each plan."""
    context = ray.data.DataContext.get_current().copy()
    context.target_max_block_size = 1  # So that each of our blocks stays a block of its own.
    context.execution_options.preserve_order = True
    context.enable_progress_bars = False
    readers = max(1, int(ray.cluster_resources().get("CPU", 1)))
    with ray.data.DataContext.current(context):
        source = _StoreSource(store, plans)
        dataset = ray.data.read_datasource(
            source,
            # Readers reserve no CPU: those that replace lost blocks would wait behind the trials.
            num_cpus=0,
            compute=ray.data.TaskPoolStrategy(size=readers),
            override_num_blocks=len(source.shares),
            label_selector={NODE_ID: f"!in({','.join(avoided_nodes)})"} if avoided_nodes else None,
        )
        try:
            references = dataset.materialize().to_arrow_refs()
        except ray.exceptions.RayTaskError as error:
            if isinstance(error.cause, UserError):
                raise error.cause from None
            raise
    if len(references) != len(plans):
        raise RuntimeError("Ray Data regrouped the store's blocks.")
    return references


class _StoreSource(ray.data.Datasource):
    def __init__(self, store: Location, plans: Sequence[BlockPlan]) -> None:
        super().__init__()
        self.store = store
        self.shares: list[list[BlockPlan]] = [[]]
        for plan in plans:
            if plan.offset == 0 and sum(p.rows for p in self.shares[-1]) >= EPOCHS_A_TASK:
                self.shares.append([])
            self.shares[-1].append(plan)

    def estimate_inmemory_data_size(self) -> None:
        """Unknown, or Ray would split each task's output to suit its own block size."""

    def get_read_tasks(self, *arguments: Any, **options: Any) -> list[ray.data.ReadTask]:
        return [
            ray.data.ReadTask(
                partial(_read, self.store, share),
                BlockMetadata(
                    num_rows=len(share), size_bytes=None, input_files=None, exec_stats=None
                ),
            )
            for share in self.shares
        ]


def _read(store: Location, plans: Sequence[BlockPlan]) -> Iterator[pa.Table]:
    """Each block as a table of one row, which Ray cannot cut."""
    for plan in plans:
        if plan.offset == 0:
            night = retry_on_storage_error(partial(read_night, store, plan.entry))
        rows = slice(plan.offset, None, plan.stride)
        cells = {name: _cell(getattr(night, name)[rows]) for name in COLUMNS}
        yield pa.table({"key": [_key(plan)], **cells})


def _key(plan: BlockPlan) -> str:
    return f"{plan.entry.file}:{plan.offset}"


def _cell(values: np.ndarray) -> pa.Array:
    return pa.LargeListArray.from_arrays([0, values.size], values.reshape(-1))


def _interleaved(parts: Sequence[np.ndarray]) -> np.ndarray:
    """The array of which each part holds every n-th row. A single part is not copied."""
    if len(parts) == 1:
        return parts[0]
    whole = np.empty((sum(map(len, parts)), *parts[0].shape[1:]), parts[0].dtype)
    for offset, part in enumerate(parts):
        whole[offset :: len(parts)] = part
    return whole


def _unpack(table: pa.Table, plan: BlockPlan) -> dict[str, np.ndarray]:
    """Views of the object store's memory; nothing is copied."""
    if table["key"][0].as_py() != _key(plan):
        raise RuntimeError("Ray Data reordered the store's blocks.")
    columns = {n: table[n].chunk(0).flatten().to_numpy() for n in COLUMNS}
    return columns | {"signal": columns["signal"].reshape(plan.rows, -1, EPOCH_SAMPLES)}
