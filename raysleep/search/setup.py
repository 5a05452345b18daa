"""From a caller's arguments to all that a run needs, checked before Ray starts."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

from raysleep.data.combined import open_stores
from raysleep.data.feed import check_batch_size, check_pairs
from raysleep.data.provenance import Seen, joined, seen_in
from raysleep.data.simulate import simulate
from raysleep.data.splits import Split, missing_stages, split_subjects, stage_counts
from raysleep.data.store import Store
from raysleep.encoders.ready import ReadyRecord, load_ready
from raysleep.errors import UserError
from raysleep.io.locations import Location
from raysleep.results.workspace import Workspace
from raysleep.search.config import SearchConfig
from raysleep.search.space.spaces import Space
from raysleep.search.tune.objective import NightObjective
from raysleep.stages import STAGES, parse_stages
from raysleep.tracking.client import check_tracking
from raysleep.training.assembly import build_on_meta, check_importable, recipe_warnings
from raysleep.training.pretrained import EncoderCard
from raysleep.training.recipe import Recipe


@dataclass(frozen=True)
class Setup:
    """A run's space, store and split, all checked."""

    config: SearchConfig
    """With `data` and `quick` settled, so that a resumed run means the same."""
    workspace: Workspace
    space: Space
    store: Store
    split: Split
    stages: tuple[int, ...]
    ready: tuple[ReadyRecord, ...]
    notes: tuple[str, ...]

    @property
    def stage_names(self) -> tuple[str, ...]:
        return tuple(STAGES[code] for code in self.stages)

    @cached_property
    def judges(self) -> Seen:
        """Whose labels choose among a search's recipes, here or in its warm start."""
        earlier = self.config.warm_start.seen if self.config.warm_start else {}
        return joined(seen_in(self.store, self.split.unsealed), earlier)

    @cached_property
    def judging(self) -> NightObjective:
        """Scores the finalists, and says on which subjects and epochs."""
        return NightObjective(self.store, self.split.unsealed, self.stages, self.space, True)

    def describe(self, recipe: Recipe, is_searched: bool = True) -> EncoderCard:
        """The card of an encoder from `recipe`; a UserError if it cannot be trained here."""
        check_importable(recipe)
        method = build_on_meta(recipe, len(self.store.manifest.channels))
        workers = self.config.workers_per_trial or 1
        if method.synthetic:
            epochs = recipe.batch_size
        else:
            epochs = stage_counts(self.store, self.split.train).total()
        check_batch_size(recipe.batch_size, epochs, workers)
        if method.paired:
            check_pairs(recipe.batch_size, workers)
        judges = self.judges if is_searched else {}
        return EncoderCard.describe(recipe, self.store, self.split.train, self.split, judges)


@contextmanager
def set_up(config: SearchConfig, workspace: Workspace, dry_run: bool = False) -> Iterator[Setup]:
    data, quick, space = config.store, config.is_quick, config.load_space()
    stages = parse_stages(config.stages)
    ready = tuple(model.record for model in load_ready(config.ready))
    check_tracking(workspace.tracking_uri)
    with tempfile.TemporaryDirectory() as scratch:
        notes: list[str] = []
        if data:
            home = Location.of(scratch) if dry_run else workspace.location / "stores"
            store = open_stores(data, home, notes.append)
        else:
            store = _simulated(workspace, scratch if dry_run else None)
            store.verify()
            notes.append("No --data, so this run uses simulated nights and a quick budget.")
        split = split_subjects(store, space.split)
        space = space.with_passes_as_steps(stage_counts(store, split.train).total())
        if config.warm_start:
            config.warm_start.check_sealed(store, split)
        notes += _stage_notes(store, split, stages)
        if ready and not space.promote:
            notes.append("Ready-trained models are used only in promotion, which is turned off.")
        channels = len(store.manifest.channels)
        named = [space.control, *map(space.recipe_at, space.planned)]
        notes += dict.fromkeys(note for r in named for note in recipe_warnings(r, channels))
        names = tuple(record.name for record in ready) or None
        settled = config.model_copy(
            update={"data": str(store.location), "quick": quick, "ready": names}
        )
        setup = Setup(settled, workspace, space, store, split, stages, ready, tuple(notes))
        for recipe in space.samples():
            setup.describe(recipe)
        yield setup


def _simulated(workspace: Workspace, scratch: str | None) -> Store:
    """The workspace's simulated cohort, made on first use. A dry run makes it in `scratch`."""
    location = workspace.location / "simulated"
    if (location / "manifest.json").exists():
        return Store.open(location)
    if scratch:
        return simulate(Location.of(scratch))
    with workspace.lock("simulated"):
        if (location / "manifest.json").exists():
            return Store.open(location)
        (location / "epochs").remove()  # What a killed run left.
        return simulate(location)


def _stage_notes(store: Store, split: Split, stages: tuple[int, ...]) -> list[str]:
    missing = missing_stages(store, split, stages)
    names = {"train": "training", "validation": "validation", "test": "test"}
    for part in ("train", "validation"):
        if len(stages) - len(missing.get(part, ())) < 2:
            raise UserError(
                f"The {names[part]} subjects of {store.location} lack {', '.join(missing[part])}, "
                "which leaves fewer than two stages to tell apart. Choose other --stages, "
                "or another split with --set split.seed=N. Its test subjects may then be ones "
                "that earlier searches learned from, which would flatter what you took from those."
            )
    return [
        f"The {names[part]} subjects lack {', '.join(lacking)}. "
        + ("The probe cannot learn those." if part == "train" else "Scores average the rest.")
        for part, lacking in missing.items()
    ]
