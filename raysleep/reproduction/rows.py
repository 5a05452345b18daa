"""From a table's file to its rows, each with a whole recipe, head and budget of labels."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from raysleep.errors import UserError, unknown
from raysleep.evaluation.protocols import make_head_settings
from raysleep.evaluation.supervised import System
from raysleep.heads.settings import HeadSettings
from raysleep.reproduction.request import Request
from raysleep.reproduction.schema import (
    DESIGN_KEYS,
    Labels,
    Layer,
    PaperCohort,
    RowSpec,
    TableSpec,
    Variation,
)
from raysleep.search.space.dotted_keys import changed
from raysleep.settings import validate
from raysleep.stages import STAGES
from raysleep.training.assembly import make_recipe
from raysleep.training.recipe import Recipe

Kind = Literal["paper", "own", "baseline"]

MAX_ROWS = 1000
BASELINES = {"untrained": "Untrained encoder", "band_power": "Band power"}
PERCENT = (
    "accuracy",
    "macro_f1",
    "accuracy_sd",
    "macro_f1_sd",
    *(f"f1_{stage}" for stage in STAGES),
)
QUICK_DESIGN = {"seeds": 1, "max_epochs": 200}
QUICK_RECIPE = {"steps": 6, "batch_size": 16}
QUICK_HEAD = {
    "passes": 2,
    "min_steps": 5,
    "lr": 3e-3,
    "hidden": (32,),
    "equal_updates": False,
    "batch_size": 8,
}


@dataclass(frozen=True)
class RowSetup:
    """What one row runs."""

    recipe: Recipe | None
    """None for band power. Where `passes` is set, the plan replaces its `steps`."""
    passes: float | None
    settings: HeadSettings
    labels: Labels


@dataclass(frozen=True)
class TableRow:
    """A row of the finished table."""

    system: str
    """The row's name in the file."""
    variation: dict[str, Any]
    kind: Kind
    paper: dict[str, float]
    """The paper's figures, with accuracy and macro-F1 from 0 to 1."""
    against: str | None
    setup: RowSetup | None
    not_run: str | None

    @property
    def name(self) -> str:
        return _name(self.system, self.variation)


def choose_cohort(table: TableSpec, name: str | None) -> str | None:
    """The dataset of the paper whose figures and settings apply. Default: the first."""
    if name is not None and name not in table.cohorts:
        raise unknown("cohort", name, table.cohorts)
    return name or next(iter(table.cohorts), None)


def with_design(table: TableSpec, cohort: PaperCohort | None, request: Request) -> TableSpec:
    """The table with the folds, split and seeds that its cohort, `--quick` and `--set` give it."""
    values = table.model_dump()
    if cohort:
        values |= cohort.model_dump(include={"folds", "split"}, exclude_none=True)
    if request.quick:
        values |= QUICK_DESIGN
    design = {key: value for key, value in (request.changes or {}).items() if _is_design(key)}
    return validate(TableSpec, changed(values, design))


def make_rows(table: TableSpec, cohort: str | None, request: Request) -> list[TableRow]:
    """The paper's rows, then the user's, then the two baselines, each in all its variations."""
    listed = _listed_rows(table, request)
    if sum(_count(table.vary) * _count(row.vary) for row, _ in listed.values()) > MAX_ROWS:
        raise UserError(f"That table has over {MAX_ROWS:,} rows. Vary fewer values.")
    _changes(request)  # A mistake in `--set` is no row's fault.
    rows = []
    for name, (row, kind) in listed.items():
        against = row.against or table.against
        if against is not None and against not in {*table.rows, *request.rows, *listed}:
            raise UserError(f"In 'against': {unknown('row', against, listed)}")
        for shared, varied in itertools.product(_combinations(table.vary), _combinations(row.vary)):
            try:
                variation = Layer.of_dotted(shared | varied)
                setup = None if row.not_run else _setup(table, row, cohort, variation, request)
                figures = _paper_figures(table, row, cohort)
            except UserError as error:
                raise UserError(f"In the row '{name}': {error}") from None
            partner = _name(against, shared) if against and against != name else None
            rows.append(TableRow(name, shared | varied, kind, figures, partner, setup, row.not_run))
    return rows


def _listed_rows(table: TableSpec, request: Request) -> dict[str, tuple[RowSpec, Kind]]:
    listed: dict[str, tuple[RowSpec, Kind]] = {}
    wanted = {name.casefold() for name in request.only or table.rows}
    for name in request.only or ():
        if name.casefold() not in map(str.casefold, [*table.rows, *request.rows]):
            raise unknown("row", name, [*table.rows, *request.rows])
    for name, row in table.rows.items():
        if name.casefold() in wanted or row.baseline:
            listed[name] = (row, "baseline" if row.baseline and not row.paper else "paper")
    for name, values in request.rows.items():
        if name in table.rows or name in BASELINES.values():
            raise UserError(f"The table already has a row '{name}'. Give yours another name.")
        listed[name] = (validate(RowSpec, values, f"{name}."), "own")
    for baseline, name in BASELINES.items():
        if all(row.baseline != baseline for row in table.rows.values()):
            listed.setdefault(name, (validate(RowSpec, {"baseline": baseline}), "baseline"))
    return listed


def _setup(
    table: TableSpec, row: RowSpec, cohort: str | None, variation: Layer, request: Request
) -> RowSetup:
    """Apply the table's settings, then the row's, then `--quick`, and last of all `--set`."""
    quick, last = bool(request.quick), _changes(request)
    if quick:
        # In one layer with `--set`, the small head outlasts a new protocol.
        small = {"passes": 1} if row.system else QUICK_HEAD
        shrunk = {"recipe": QUICK_RECIPE | last.recipe, "head": small | last.head}
        last = last.model_copy(update=shrunk)
    shared = [table, table.cohorts[cohort] if cohort else Layer()]
    own = [row, row.cohorts.get(cohort or "", Layer()), variation, last]

    values: dict[str, Any] = {}
    head: dict[str, Any] = {}
    labels: dict[str, Any] = {}
    protocol, passes = "logistic", None
    for layer in [*shared, *own]:
        if layer.augment is not None:
            values["augmentations"] = _chain(table, layer.augment)
        values = changed(values, layer.recipe)
        if layer.passes or "steps" in layer.recipe:
            passes = layer.passes
        if layer.protocol:
            protocol, head = layer.protocol, {}
        head |= layer.head
        labels |= layer.labels

    budget = validate(Labels, labels, "labels.")
    if row.baseline == "band_power":
        return RowSetup(None, None, HeadSettings(), budget)
    if row.system:
        changes = {"normalisation": values.get("normalisation", "recording")}
        for layer in own:  # The table's changes to the head were meant for its protocol.
            changes |= layer.head
        system = System.named(row.system, changes, quick=quick)
        return RowSetup(system.recipe, None, system.settings, budget)
    settings = make_head_settings(protocol, head)
    if row.baseline == "untrained":
        settings = settings.for_baseline().model_copy(update={"pretrained": False})
    return RowSetup(make_recipe(values, quick=quick), passes, settings, budget)


def _changes(request: Request) -> Layer:
    """What `--set` changes in every row."""
    changes = request.changes or {}
    return Layer.of_dotted({key: changes[key] for key in changes if not _is_design(key)})


def _chain(table: TableSpec, augment: Sequence[str] | Mapping[str, float]) -> dict[str, Any]:
    chain = {name: dict(table.augmentations.get(name, {})) for name in augment}
    for name in chain:
        chain[name]["p"] = augment[name] if isinstance(augment, Mapping) else 1
    return chain


def _paper_figures(table: TableSpec, row: RowSpec, cohort: str | None) -> dict[str, float]:
    if isinstance(row.paper, dict):
        printed = row.paper.get(cohort or "", ())
    else:
        printed = row.paper if cohort == choose_cohort(table, None) else ()
    if printed and len(printed) != len(table.figures):
        raise UserError(f"'paper' needs a figure for each of {', '.join(table.figures)}.")
    figures = {}
    for name, value in zip(table.figures, printed, strict=False):
        if value is not None:
            figures[name] = round(value / 100, 8) if table.percent and name in PERCENT else value
    return figures


def _is_design(key: str) -> bool:
    return key.split(".")[0] in DESIGN_KEYS


def _count(variation: Variation) -> int:
    return math.prod(len(values) for values in variation.values())


def _combinations(variation: Variation) -> Iterator[dict[str, Any]]:
    for values in itertools.product(*variation.values()):
        yield dict(zip(variation, values, strict=True))


def _name(system: str, variation: Mapping[str, Any]) -> str:
    settings = ", ".join(f"{key.split('.')[-1]} {value}" for key, value in variation.items())
    return f"{system} ({settings})" if settings else system
