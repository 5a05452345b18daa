"""From a request to its plan, checked before Ray starts; and from finished cells to the result."""

import dataclasses
from collections.abc import Mapping
from importlib.util import find_spec

import polars as pl

from raysleep.data.combined import NO_STORE, given_stores, open_stores
from raysleep.data.provenance import check_external
from raysleep.data.simulate import simulate
from raysleep.data.store import Store
from raysleep.errors import UserError
from raysleep.evaluation.metrics.latent import check_maps
from raysleep.io.locations import Location
from raysleep.reproduction.cells import Folder
from raysleep.reproduction.costs import head_steps, step_memories, worker_seconds
from raysleep.reproduction.differences import differences, warnings
from raysleep.reproduction.loading import find_table, read_table
from raysleep.reproduction.plan import Plan, make_plan
from raysleep.reproduction.plots import table_figures
from raysleep.reproduction.request import Request
from raysleep.reproduction.result import Reproduction
from raysleep.reproduction.rows import choose_cohort, make_rows, with_design
from raysleep.reproduction.schema import PaperCohort
from raysleep.reproduction.summary import summarise
from raysleep.runtime.planning import PlannedWorkers
from raysleep.stages import parse_stages
from raysleep.wording import counted, spoken_duration

OTHER_SEED = 1_000_003
"""Simulates the second cohort that a simulated store gets where a table needs one."""


@dataclasses.dataclass(frozen=True)
class Preparation:
    request: Request
    """With `data` settled, so that a resumed run means the same."""
    plan: Plan
    cohort: PaperCohort | None
    warnings: tuple[str, ...]
    stem: str
    """The name of the table's file, without its ending."""

    def describe(self, workers: PlannedWorkers, timed: bool) -> dict[str, str]:
        """The plan, by the label of each line. A row that cannot fit raises a UserError."""
        plan = self.plan
        memories = step_memories(plan, workers.resources.workers)
        workers.check_memory(memories)
        steps = sum(head_steps(cell, plan.store) for cell in plan.cells.values())
        heads = f"{len(plan.cells)} heads with up to {steps:,} steps"
        encoders = counted(len(plan.pretrainings), "encoder")
        design = f"{counted(plan.folds, 'fold')} and {counted(plan.table.seeds, 'seed')}"
        rows = {
            "Table": plan.table.title,
            "Data": f"{plan.store.location}, {counted(len(plan.store.subjects), 'subject')}",
            "Rows": f"{len(plan.layout)}, each on {design}",
            "Work": f"{encoders} with {plan.steps:,} steps in all, and {heads}",
            "Workers": f"{workers.concurrency} at once, each {workers.resources}",
            "Memory": workers.describe_memory(memories),
        }
        if timed:
            rows["Time"] = "unknown, since not every step could be measured"
            if seconds := worker_seconds(plan, workers):
                time = spoken_duration(seconds / workers.concurrency)
                rows["Time"] = f"up to about {time}, estimated from a few measured steps."
        return rows

    def settled_in(self, place: Location) -> "Preparation":
        """Make in `place` the simulated second cohort, if the table needs one and has none."""
        if not self.plan.table.external or self.plan.external:
            return self
        location = place / "simulated-test-data"
        if not (location / "manifest.json").exists():
            location.remove()  # What a killed run left.
            channels = len(self.plan.store.manifest.channels)
            simulate(location, people=4, hours=0.25, channels=channels, seed=OTHER_SEED)
        second = {"test_data": str(location), "other_people": True}
        return prepare(self.request.model_copy(update=second))

    def result(self, folder: Folder, failures: Mapping[str, str]) -> Reproduction:
        plan = self.plan
        table = summarise(plan, folder, failures)
        return Reproduction(
            title=plan.table.title,
            table=table,
            cells=_list_cells(plan, folder),
            warnings=self.warnings,
            differences=tuple(differences(plan, self.cohort, self.request)),
            figures=dict(table_figures(plan, table, folder)),
            citation=plan.table.citation,
            folder=folder.location,
        )


def prepare(request: Request) -> Preparation:
    """Read the table and the stores, and plan every cell. Any mistake raises a UserError."""
    path = find_table(request.paper, request.table)
    table = read_table(path)
    name = choose_cohort(table, request.cohort)
    cohort = table.cohorts[name] if name else None
    table = with_design(table, cohort, request)
    notes = []
    if "umap" in table.maps and not find_spec("umap"):
        table = table.model_copy(update={"maps": tuple(m for m in table.maps if m != "umap")})
        notes.append("The UMAP map is left out. For it, run: pip install 'raysleep[umap]'")
    check_maps(table.maps)
    rows = make_rows(table, name, request)

    if given_stores(request.data) is None and cohort and cohort.prepare:
        raise UserError(f"{NO_STORE} `{cohort.prepare}` makes the paper's.")
    store = open_stores(request.data)
    external = _open_test_data(request, store, table.external)
    for earlier in request.reuse or ():
        Request.load(Location.of(earlier), "--reuse")
    stages = parse_stages(request.stages)
    plan = make_plan(table, rows, store, external, stages, request.seed or 0, bool(request.quick))
    settled = request.model_copy(update={"data": str(store.location)})
    return Preparation(settled, plan, cohort, (*warnings(plan, request), *notes), path.stem)


def _open_test_data(request: Request, store: Store, needed: bool) -> Store | None:
    if request.test_data is None:
        if needed and not store.manifest.simulated:
            raise UserError("This table tests on a second dataset. Give its store as --test-data.")
        return None
    if not needed:
        raise UserError("This table tests on its own store, so it takes no --test-data.")
    external = open_stores(request.test_data)
    check_external(external, store, by_name=not request.other_people)
    return external


def _list_cells(plan: Plan, folder: Folder) -> pl.DataFrame:
    cells = []
    for row, fold, key in plan.places():
        cell = plan.cells[key]
        encoder = str(folder.encoder(cell.encoder)) if cell.encoder else None
        cells.append((row, cell.seed, fold, encoder, str(folder.cell(key))))
    schema = {"row": pl.String, "seed": pl.Int64, "fold": pl.Int64}
    return pl.DataFrame(cells, schema | {"encoder": pl.String, "file": pl.String}, orient="row")
