"""`raysleep.reproduce`: the steps from a table's name to its page, in order."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import polars as pl

from raysleep.errors import UserError
from raysleep.io.locations import Location, Where
from raysleep.process_state import preserved_process_state
from raysleep.reproduction.cells import Folder
from raysleep.reproduction.loading import (
    is_file_name,
    list_tables,
)
from raysleep.reproduction.mlflow_runs import ReproductionRuns
from raysleep.reproduction.plan import Plan
from raysleep.reproduction.preparation import prepare
from raysleep.reproduction.request import FILE, Request
from raysleep.reproduction.result import Reproduction
from raysleep.results.workspace import Workspace
from raysleep.runtime.resources import ResourceRequest
from raysleep.runtime.resumable import ResumableRun
from raysleep.tracking.client import check_tracking


@preserved_process_state()
def reproduce(
    paper: Where | None = None,
    table: int | str | None = None,
    *,
    data: Where | None = None,
    out: Where | None = None,
    rows: Mapping[str, Mapping[str, Any]] | Sequence[Where] | str = (),
    only: Sequence[str] | str | None = None,
    cohort: str | None = None,
    test_data: Where | None = None,
    other_people: bool = False,
    stages: str | Sequence[str] | None = None,
    set: Mapping[str, Any] | Sequence[str] | None = None,
    seed: int | None = None,
    quick: bool = False,
    reuse: Sequence[Where] | Where | None = None,
    resume: bool = False,
    dry_run: bool = False,
    mlflow: bool = True,
    workspace: Where | None = None,
    workers_per_trial: int | None = None,
    cpus_per_worker: int | None = None,
    gpus_per_worker: float | None = None,
    concurrency: int | None = None,
) -> Reproduction | pl.DataFrame | None:
    """Run one of a paper's tables on a store, and put our scores beside the paper's.

    Its pretrainings and cells run in parallel on the Ray that the caller has started, else on the
    cluster that is there, else on a Ray of its own.

    Args:
        paper: Name `simplesleepnet`, `benchmark`, `contrawr`, `neuronet` or `fpt`, or a table's
            YAML file.
        table: Run this table, such as `2`, `B2` or `fig3`. Default: list the tables.
        data: Run the table on this store. Default: `RAYSLEEP_DATA`.
        out: Write `table.csv` and `table.html` to this folder. Default: a new one in the workspace.
        rows: Add a row for this method, recipe file or file of rows. In Python, give a list of
            those, or rows by name, as in `{"Mine": {"method": "my_package.tasks:Mine"}}`.
        only: Run only the paper's row of this name, beside your own and the baselines.
        cohort: Take the settings and the paper's figures for this dataset, as in `shhs`. Default:
            the table's first.
        test_data: Test on this second store, in a table that crosses datasets.
        other_people: Treat the subjects of `test_data` as unseen even if `data` has the same names.
        stages: Score only these sleep stages, as in `W,N3`. Default: all five. In Python, a list
            will do.
        set: Change the table or every row, as in `seeds=1`. In Python, give a dict.
        seed: Train with this seed. It does not change how the subjects are split.
        quick: Use small networks and a few steps, just to see that the table runs.
        reuse: Reuse the encoders of the earlier table in this folder, where they are the same.
        resume: Go on in the folder that `out` gives. What is left out keeps its earlier value, and
            `rows` and `set` add to the earlier ones. Nothing finished and unchanged is run again.
        dry_run: Check everything, show the plan with its time from a few measured steps, and stop.
        mlflow: Record the table and its cells in MLflow.
        workspace: Keep results in this folder. Default: `RAYSLEEP_HOME`, else `~/raysleep_results`.
        workers_per_trial: Split each pretraining's batch over this many workers. Default: 1.
        cpus_per_worker: Give each worker this many CPUs, and so threads. Default: 1.
        gpus_per_worker: Give each worker 1 GPU, none, or a fraction of one. Default: 1 if there are
            any.
        concurrency: Run this many of the table's cells at once. Default: all that fit.

    Returns:
        The finished table with its figures. A row that could not be trained is marked as failed
        in it. Without `table`, a Polars table of the tables. After a dry run, None.

    Raises:
        UserError: An argument, the table or the store cannot be used. Nothing has started.

    Example:
        >>> import raysleep
        >>> raysleep.reproduce("contrawr")["table"].to_list()
        ['3', '4', 'fig4', 'fig5', 'fig6']
        >>> result = raysleep.reproduce("neuronet", 2, data="edf", out="table-2")  # doctest: +SKIP
        >>> result.table.select("row", "macro_f1", "paper_macro_f1")  # doctest: +SKIP
    """
    paper = os.fspath(paper) if paper else ""
    if table is None and not is_file_name(paper) and not (resume and paper):
        return list_tables(paper)
    arguments = dict(locals())
    request, resources = Request.of(**arguments), ResourceRequest.of(arguments)
    place = Location.of(out) if out else None
    with ResumableRun(Workspace.find(workspace), dry_run) as run:
        # 1. Check all that can be checked without Ray, and plan every cell.
        if resume:
            request = request.resuming(place)
        elif place:
            _check_unused(place)
        if mlflow:
            check_tracking(run.workspace.tracking_uri)
        prepared, note = prepare(request), run.progress.note
        prepared.plan.check_batches(resources.workers_per_trial or 1)

        # 2. Plan the resources. A dry run ends here.
        run.plan(prepared.plan.store, len(prepared.plan.cells), resources, place)
        run.progress.plan(prepared.warnings, prepared.describe(run.workers, timed=dry_run))
        if dry_run:
            return None

        # 3. Make the folder, or take up the earlier one.
        home = run.workspace.location / "reproductions"
        place = place or run.claim(home, None, prepared.stem, FILE)
        run.begin(
            place, run.workspace.command("reproduce", request.paper, "--out", place, "--resume")
        )
        prepared.request.save(place)
        folder = Folder(place, tuple(map(Location.of, request.reuse or ())))
        prepared, runs = prepared.settled_in(place), None
        if mlflow:
            runs = run.enter_context(
                ReproductionRuns(run.workspace, request.id, prepared.plan, folder, note)
            )

        # 4. Pretrain the encoders, and score the cells.
        failures = {}
        for key, failure in _finish_cells(run, prepared.plan, folder):
            if failure:
                failures[key] = failure
            if runs:
                runs.log_cell(key, failure)

        # 5. Write the table and the page.
        result = prepared.result(folder, failures)
        result.save()
        if runs:
            runs.finish("FAILED" if result.failed else "FINISHED")
    return result


def _finish_cells(
    run: ResumableRun, plan: Plan, folder: Folder
) -> Iterator[tuple[str, str | None]]:
    """Each cell's key and any failure: first the finished ones, for which Ray is not needed."""
    cells = [key for key in plan.cells if not folder.cell(key).exists()]
    yield from ((key, None) for key in plan.cells if key not in cells)
    if cells:
        pool = run.start_ray()
        from raysleep.reproduction.runner import run_cells  # Ray takes seconds to import.

        yield from run_cells(plan, cells, folder, pool, run.progress)


def _check_unused(place: Location) -> None:
    if place.exists() and not place.is_folder():
        raise UserError(f"{place} is a file. Give --out a folder.")
    if any((place / name).exists() for name in (FILE, "table.csv", "table.html")):
        raise UserError(f"{place} already holds a table. Add --resume, or give --out another.")
