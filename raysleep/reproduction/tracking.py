"""A reproduction in MLflow: one run for the table, and a run inside it for each cell."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Self

import numpy as np

from raysleep.evaluation.result import MEASURES
from raysleep.reproduction.cells import Folder
from raysleep.reproduction.plan import Plan
from raysleep.reproduction.summary import is_simulated
from raysleep.results.workspace import Workspace
from raysleep.tracking.client import connect, retry_on_outage
from raysleep.tracking.runs import MlflowRun, flatten, versions


class ReproductionRuns:
    """Every call can be repeated, so that a resumed reproduction duplicates no run."""

    def __init__(
        self,
        workspace: Workspace,
        key: str,
        plan: Plan,
        folder: Folder,
        note: Callable[[str], None],
    ) -> None:
        title = plan.table.title
        self._key, self._plan, self._folder, self._note = key, plan, folder, note
        self._mark = " (simulated)" if is_simulated(plan) else ""
        self._tags = {
            "reproduction": title,
            "simulated": str(is_simulated(plan)).lower(),
            "fingerprint": plan.store.manifest.fingerprint,
        }
        self._places = {
            cell: (row, fold)
            for row, seeds in reversed(plan.layout.items())  # A shared cell takes its first row.
            for folds in seeds
            for fold, cell in enumerate(folds, start=1)
        }
        self._tracker = retry_on_outage(lambda: connect(workspace), note)
        self._parent = retry_on_outage(lambda: self._open(title), note)

    def log_cell(self, key: str, failure: str | None = None) -> None:
        retry_on_outage(lambda: self._log_cell(key, failure), self._note)

    def finish(self, status: str) -> None:
        """End the table's run as FINISHED or FAILED, with the table and the page."""

        def send() -> None:
            self._parent.log_files(self._folder.location, ["table.csv", "table.html"])
            self._parent.set_status(status)

        retry_on_outage(send, self._note)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if error is not None:
            with suppress(Exception):  # MLflow may be the cause of the error.
                self._parent.set_status("KILLED")

    def _open(self, title: str) -> MlflowRun:
        tags = {**self._tags, "kind": "reproduction", "folder": str(self._folder.location)}
        tags |= {f"version.{name}": version for name, version in versions().items()}
        run = MlflowRun.ensure(self._tracker, self._key, title + self._mark, tags)
        self._log_store(run)
        run.set_status("RUNNING")
        return run

    def _log_store(self, run: MlflowRun) -> None:
        store = self._plan.store
        run.log_store(str(store.location), store.manifest.fingerprint)

    def _log_cell(self, key: str, failure: str | None) -> None:
        cell, (row, fold) = self._plan.cells[key], self._places[key]
        tags = {**self._tags, "kind": "cell", "row": row, "mlflow.parentRunId": self._parent.id}
        name = f"{row}, fold {fold}, seed {cell.seed}{self._mark}"
        run = MlflowRun.ensure(self._tracker, f"{self._key}-{key}", name, tags)
        if run.client.get_run(run.id).info.status == "FINISHED":
            return
        params = cell.recipe.model_dump(mode="json") if cell.recipe else {}
        params |= {"head": cell.settings.model_dump(mode="json"), "seed": cell.seed}
        run.log_params(dict(flatten(params)))
        self._log_store(run)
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
        run.log_results(scores, 0, round(time.time() * 1000))
        run.set_status("FINISHED")
