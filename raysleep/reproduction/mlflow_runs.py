"""A reproduction in MLflow: one run for the table, and a run inside it for each cell."""

from collections.abc import Callable
from functools import partial

import numpy as np

from raysleep.evaluation.record import MEASURES
from raysleep.reproduction.cells import Folder
from raysleep.reproduction.plan import Plan
from raysleep.results.workspace import Workspace
from raysleep.tracking.command_run import CommandRun
from raysleep.tracking.runs import MlflowRun, RunData


class ReproductionRuns(CommandRun):
    """Every call can be repeated, so that a resumed reproduction duplicates no run."""

    def __init__(
        self,
        workspace: Workspace,
        key: str,
        plan: Plan,
        folder: Folder,
        note: Callable[[str], None],
    ) -> None:
        title, store = plan.table.title, plan.store
        self._key, self._plan, self._folder = key, plan, folder
        self._data = RunData(str(store.location), store.manifest.fingerprint, plan.simulated)
        # A shared cell takes its first row.
        self._places = {cell: (row, fold) for row, fold, cell in reversed(list(plan.places()))}
        tags = {"reproduction": title, "folder": str(folder.location)}
        super().__init__(workspace, key, "reproduction", title, self._data, tags, note)

    def log_cell(self, key: str, failure: str | None = None) -> None:
        self.write(partial(self._log_cell, key, failure))

    def finish(self, status: str) -> None:
        """End the table's run as FINISHED or FAILED, with the table and the page."""
        self.write(lambda run: run.log_files(self._folder.location, ["table.csv", "table.html"]))
        self.write(lambda run: run.set_status(status))

    def _log_cell(self, key: str, failure: str | None, parent: MlflowRun) -> None:
        cell, (row, fold) = self._plan.cells[key], self._places[key]
        tags = {"reproduction": self._plan.table.title, "row": row}
        name, own_key = f"{row}, fold {fold}, seed {cell.seed}", f"{self._key}-{key}"
        run = MlflowRun.open(parent.tracker, own_key, "cell", name, self._data, tags, parent)
        if run.is_finished:
            return
        params = cell.recipe.model_dump(mode="json") if cell.recipe else {}
        run.log_params(params | {"head": cell.settings.model_dump(mode="json"), "seed": cell.seed})
        if failure:
            run.log_tags({"reason": failure})
            run.set_status("FAILED")
            return
        if cell.encoder:
            run.log_curve(self._folder.curve(cell.encoder))
        result = self._folder.result(key)
        scores = {"labels": float(result.labels)}
        if result.confusions:
            total = np.sum(list(result.confusions.values()), axis=0)
            scores |= {f"test.{name}": float(measure(total)) for name, measure in MEASURES.items()}
        run.log_results(scores)
        run.set_status("FINISHED")
