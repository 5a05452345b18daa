"""From a table's rows to its work: the encoders to pretrain, and the cells to score.

A cell is one row on one fold with one seed. Cells and encoders are named by a digest of all that
decides their result. So equal ones run once, and a resumed run finds what is already finished.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from raysleep.data.feed import check_batch_size, check_pairs
from raysleep.data.splits import Split, cross_validation, shuffled, split_subjects, stage_counts
from raysleep.data.store import Store
from raysleep.errors import UserError
from raysleep.heads.settings import HeadSettings
from raysleep.methods.base import Method
from raysleep.reproduction.rows import RowSetup, TableRow
from raysleep.reproduction.schema import Labels, TableSpec
from raysleep.settings import Settings, digest
from raysleep.stages import STAGES
from raysleep.training.assembly import build_on_meta, check_importable
from raysleep.training.pretrained import EncoderCard
from raysleep.training.recipe import Recipe

QUICK_FOLDS = 2
QUICK_TESTED = 4
"""Test subjects under `--quick`, over all folds."""
DRAWS = 200
"""Attempts at drawing labelled subjects who between them have every stage."""


class Cell(Settings):
    fingerprints: tuple[str, ...]
    """Of the store, and of any second store on which the folds vote."""
    recipe: Recipe | None
    """None for band power."""
    encoder: str | None
    """The pretrained encoder's key, or None to start from random weights."""
    settings: HeadSettings
    split: Split
    """Who gives the head its labels, who stops it early, and who is tested."""
    samples: int | None
    """How many of the labelled subjects' epochs keep their labels, if not all."""
    all_labels: int | None
    """How many labels the fold has, if this cell gets only some of them."""
    stages: tuple[int, ...]
    max_epochs: int
    maps: tuple[str, ...] | None
    """The latent space's maps, or None to leave that space unmeasured."""
    seed: int

    @property
    def key(self) -> str:
        return digest(self.model_dump(mode="json"), 16)


@dataclass(frozen=True)
class PlannedEncoder:
    recipe: Recipe
    subjects: tuple[str, ...]
    """Empty for a method that makes its own signals."""
    paired: bool


@dataclass
class Plan:
    """All the work of one table."""

    table: TableSpec
    rows: Sequence[TableRow]
    store: Store
    external: Store | None
    stages: tuple[int, ...]
    splits: Sequence[Split]
    """The folds; or, if the table rotates its test subjects, a split for each seed."""
    pretrainings: dict[str, PlannedEncoder] = field(default_factory=dict)
    cells: dict[str, Cell] = field(default_factory=dict)
    layout: dict[str, list[list[str]]] = field(default_factory=dict)
    """The keys of each row's cells: a list per seed, with a key per fold."""
    _methods: dict[str, Method] = field(default_factory=dict)
    """By encoder and method, the method without weights. It says what batches it takes."""

    @property
    def simulated(self) -> bool:
        return any(store.manifest.simulated for store in (self.store, self.external) if store)

    @property
    def rotates(self) -> bool:
        return self.table.rotate and not self.table.folds

    @property
    def folds(self) -> int:
        return 1 if self.rotates else len(self.splits)

    @property
    def steps(self) -> int:
        """The pretraining steps of all encoders together."""
        return sum(job.recipe.steps for job in self.pretrainings.values())

    def places(self) -> Iterator[tuple[str, int, str]]:
        """Each row's name with each of its cells' fold, counted from 1, and key."""
        for row, seeds in self.layout.items():
            for folds in seeds:
                yield from ((row, fold, key) for fold, key in enumerate(folds, start=1))

    def check_batches(self, workers: int) -> None:
        """Refuse a pretraining whose batch cannot be split over so many workers."""
        for job in self.pretrainings.values():
            check_batch_size(job.recipe.batch_size, job.recipe.batch_size, workers)
            if job.paired:
                check_pairs(job.recipe.batch_size, workers)

    def add(self, name: str, setup: RowSetup, first_seed: int) -> None:
        """Add a row's cells, and the encoders that they need."""
        seeds = range(first_seed, first_seed + self.table.seeds)
        self.layout[name] = []
        for seed in seeds:
            splits = [self.splits[seed - first_seed]] if self.rotates else self.splits
            cells = [self._cell(setup, split, seed) for split in splits]
            self.cells |= {cell.key: cell for cell in cells}
            self.layout[name].append([cell.key for cell in cells])

    def _cell(self, setup: RowSetup, split: Split, seed: int) -> Cell:
        labels, unlabelled, all_labels = setup.labels, split.train, None
        if labels.are_few:
            # Validation labels would be labels beyond the budget, so those subjects train too.
            pool = sorted({*split.train, *split.validation})
            labelled = self._labelled_subjects(pool, labels, f"{seed}:{split.test}")
            left_out = labelled if labels.apart and labels.subjects != "all" else ()
            unlabelled = tuple(subject for subject in pool if subject not in left_out)
            counts = stage_counts(self.store, pool)
            all_labels = sum(counts[STAGES[code]] for code in self.stages)
            split = Split(train=labelled, validation=(), test=split.test)
        recipe = setup.recipe.model_copy(update={"seed": seed}) if setup.recipe else None
        encoder = None
        if recipe and setup.settings.pretrained:
            encoder = self._pretraining(recipe, setup.passes, unlabelled, split)
            recipe = self.pretrainings[encoder].recipe
        stores = filter(None, (self.store, self.external))
        return Cell(
            fingerprints=tuple(store.manifest.fingerprint for store in stores),
            recipe=recipe,
            encoder=encoder,
            settings=setup.settings,
            split=split,
            samples=None if labels.samples == "all" else labels.samples,
            all_labels=all_labels,
            stages=self.stages,
            max_epochs=self.table.max_epochs,
            maps=self.table.maps if self.table.measures_latent_space else None,
            seed=seed,
        )

    def _labelled_subjects(self, pool: Sequence[str], labels: Labels, draw: str) -> tuple[str, ...]:
        """The first draw that has the most stages. It is the same for every row."""
        candidates = self.store.scored_subjects(pool)
        if labels.subjects == "all":
            return tuple(candidates)
        count = round(labels.subjects)
        if labels.subjects < 1:
            scored = len(self.store.scored_subjects(self.store.subjects))
            count = max(1, round(labels.subjects * scored))
        if count > len(candidates):
            raise UserError(
                f"It needs the labels of {count} subjects, and only {len(candidates)} are left "
                "beside the test subjects. Use a larger store, or --set labels.subjects=N."
            )
        wanted = self._stages_of(candidates)
        best: list[str] = []
        for attempt in range(DRAWS):
            chosen = shuffled(candidates, int(digest([draw, attempt], 16), 16))[:count]
            if not best or len(self._stages_of(chosen)) > len(self._stages_of(best)):
                best = chosen
            if self._stages_of(best) == wanted:
                break
        return tuple(sorted(best))

    def _stages_of(self, subjects: Sequence[str]) -> set[int]:
        counts = stage_counts(self.store, subjects)
        return {code for code in self.stages if counts[STAGES[code]]}

    def _pretraining(
        self, recipe: Recipe, passes: float | None, subjects: tuple[str, ...], split: Split
    ) -> str:
        epochs = stage_counts(self.store, subjects).total()
        if passes is not None:
            steps = max(1, math.ceil(passes * epochs / recipe.batch_size))
            recipe = recipe.model_copy(update={"steps": steps})
        # Describing builds the network, which refuses an impossible one, but is slow. It also
        # refuses an `init` that saw this fold's held-out subjects.
        network = recipe.model_dump_json(include={"encoder", "method"})
        if recipe.init or network not in self._methods:
            check_importable(recipe)
            EncoderCard.describe(recipe, self.store, subjects, split)
            channels = len(self.store.manifest.channels)
            self._methods[network] = build_on_meta(recipe, channels)
        if self._methods[network].synthetic:
            subjects = ()
        else:
            check_batch_size(recipe.batch_size, epochs)
        key = digest(
            [self.store.manifest.fingerprint, recipe.model_dump(mode="json"), subjects], 16
        )
        self.pretrainings[key] = PlannedEncoder(recipe, subjects, self._methods[network].paired)
        return key


def make_plan(
    table: TableSpec,
    rows: Sequence[TableRow],
    store: Store,
    external: Store | None,
    stages: tuple[int, ...],
    seed: int = 0,
    quick: bool = False,
) -> Plan:
    """Plan every cell. A row that cannot run on this store raises a UserError."""
    if table.folds:
        splits = cross_validation(store, table.folds, table.split.seed)
    else:
        turns = range(table.seeds if table.rotate else 1)
        splits = [split_subjects(store, table.split, turn) for turn in turns]
    if quick:
        splits = splits[:QUICK_FOLDS] if table.folds else splits
        tested = max(1, QUICK_TESTED // len(splits))
        splits = [
            Split(train=split.train, validation=split.validation[:1], test=split.test[:tested])
            for split in splits
        ]
    plan = Plan(table, rows, store, external, stages, splits)
    for row in rows:
        if row.setup is not None:
            try:
                plan.add(row.name, row.setup, seed)
            except UserError as error:
                raise UserError(f"In the row '{row.name}': {error}") from None
    return plan
