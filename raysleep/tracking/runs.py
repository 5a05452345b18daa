"""Writing one MLflow run. Every call can be repeated, so a crash duplicates nothing."""

import json
import platform
import re
import tempfile
import time
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from importlib.metadata import version
from typing import Any, NamedTuple

import raysleep
from raysleep.curves import CurvePoint
from raysleep.io.locations import Location
from raysleep.settings import flatten
from raysleep.tracking.addresses import without_password
from raysleep.tracking.client import Tracker

KEY_TAG = "raysleep.key"
"""Names a run uniquely, so that one whose creation went unrecorded is found again."""
METRICS_A_CALL = 800


@cache
def versions() -> dict[str, str]:
    libraries = ("torch", "ray", "mlflow", "hyperopt", "scikit-learn", "numpy")
    own = {"raysleep": raysleep.__version__, "python": platform.python_version()}
    return own | {name: version(name) for name in libraries}


class RunData(NamedTuple):
    """The store that a run worked on."""

    store: str
    fingerprint: str
    simulated: bool


class MlflowRun:
    def __init__(self, tracker: Tracker, run_id: str) -> None:
        self.tracker, self.client, self.id = tracker, tracker.client, run_id
        self._logged_step: int | None = None

    @classmethod
    def open(
        cls,
        tracker: Tracker,
        key: str,
        kind: str,
        name: str,
        data: RunData,
        tags: Mapping[str, str],
        parent: "MlflowRun | None" = None,
        known: Mapping[str, str] | None = None,
    ) -> "MlflowRun":
        """The run with this key, which is made if there is none. Every run starts here.

        Args:
            tracker: The MLflow store.
            key: Names the run uniquely. It must be of our own making: it goes into a query.
            kind: Such as `trial` or `evaluation`.
            name: What the UI shows. A simulated run is marked in it.
            data: Becomes the run's dataset, and its tags `simulated` and `fingerprint`.
            tags: Further tags of a new run.
            parent: The run that it lies within.
            known: The parent's `children()`, which spare a query.
        """
        if known is None:
            if parent:
                parent.revive()
            query = f"tags.`{KEY_TAG}` = '{key}'"
            found = tracker.client.search_runs([tracker.experiment_id], query, max_results=1)
            known = {key: found[0].info.run_id} if found else {}
        if key in known:
            run = cls(tracker, known[key])
        else:
            own = {f"version.{library}": version for library, version in versions().items()}
            own |= {"kind": kind, KEY_TAG: key, "fingerprint": data.fingerprint, **tags}
            own["simulated"] = str(data.simulated).lower()
            if parent:
                own["mlflow.parentRunId"] = parent.id
            label = f"{name} (simulated)" if data.simulated else name
            made = tracker.client.create_run(tracker.experiment_id, None, own, label)
            run = cls(tracker, made.info.run_id)
            run._logged_step = 0
        run._log_store(data.store, data.fingerprint)
        return run

    @property
    def is_finished(self) -> bool:
        return bool(self.client.get_run(self.id).info.status == "FINISHED")

    def revive(self) -> None:
        """Restore the run, and its experiment, if somebody has deleted them."""
        client, experiment = self.client, self.tracker.experiment_id
        if client.get_experiment(experiment).lifecycle_stage != "active":
            client.restore_experiment(experiment)
        if client.get_run(self.id).info.lifecycle_stage != "active":
            client.restore_run(self.id)

    def children(self) -> dict[str, str]:
        """The ids of this run's child runs, by their keys."""
        experiments = [self.tracker.experiment_id]
        query, token = f"tags.`mlflow.parentRunId` = '{self.id}'", None
        ids: dict[str, str] = {}
        while True:
            page = self.client.search_runs(experiments, query, page_token=token)
            ids |= {run.data.tags.get(KEY_TAG, ""): run.info.run_id for run in page}
            token = page.token
            if not token:
                return ids

    def log_params(self, params: Mapping[str, Any]) -> None:
        """Log nested values under dotted keys. MLflow's client sends them in batches."""
        from mlflow.entities import Param

        entries = {
            mlflow_key(key): _text(value) for key, value in flatten(params) if value is not None
        }
        self.client.log_batch(self.id, params=[Param(key, text) for key, text in entries.items()])

    def log_tags(self, tags: Mapping[str, Any]) -> None:
        from mlflow.entities import RunTag

        self.client.log_batch(self.id, tags=[RunTag(k, _text(v)) for k, v in tags.items()])

    def _log_store(self, store: str, fingerprint: str) -> None:
        """Name the store as the run's dataset. MLflow ignores a dataset that the run has."""
        from mlflow.entities import Dataset, DatasetInput

        address = store.partition("?")[0]  # What follows may be a credential.
        name = address.rstrip("/").rpartition("/")[2][:200] or "store"
        kind = address.partition("://")[0] if "://" in address else "local"
        source = json.dumps({"uri": without_password(address)})
        self.client.log_inputs(self.id, [DatasetInput(Dataset(name, fingerprint, kind, source))])

    def log_curve(self, curve: Sequence[CurvePoint]) -> None:
        """Log the points that the run lacks, each whole or not at all."""
        if self._logged_step is None:
            logged = self.client.get_metric_history(self.id, "loss")
            self._logged_step = max((metric.step for metric in logged), default=0)
        known, self._logged_step = self._logged_step, None  # Unknown again, should a call fail.
        fresh = [point for point in curve if point.step > known]
        size = METRICS_A_CALL // max((len(point.metrics) for point in fresh), default=1) or 1
        for start in range(0, len(fresh), size):
            self._log_points(fresh[start : start + size])
        self._logged_step = fresh[-1].step if fresh else known

    def log_results(self, results: Mapping[str, float], step: int = 0) -> None:
        """Log single values, but for those that the run already shows."""
        shown = self.client.get_run(self.id).data.metrics
        fresh = {
            key: value for key, value in results.items() if shown.get(mlflow_key(key)) != value
        }
        now = round(time.time() * 1000)
        self._log_points([CurvePoint(step=step, seconds=0, timestamp=now, metrics=fresh)])

    def _log_points(self, points: Sequence[CurvePoint]) -> None:
        from mlflow.entities import Metric

        metrics = [
            Metric(mlflow_key(key), value, point.timestamp, point.step)
            for point in points
            for key, value in point.metrics.items()
        ]
        self.client.log_batch(self.id, metrics)

    def log_files(self, folder: Location, names: Iterable[str]) -> None:
        """Log those of these files and folders that exist."""
        with tempfile.TemporaryDirectory() as scratch:  # MLflow takes local files only.
            for name in names:
                if (folder / name).exists():
                    (folder / name).copy_to(Location.of(scratch) / name)
            self.client.log_artifacts(self.id, scratch)

    def set_status(self, status: str, name: str | None = None) -> None:
        self.client.update_run(self.id, status, name)
        if status != "RUNNING":
            self.client.set_terminated(self.id, status)


def mlflow_key(key: str) -> str:
    """The name under which MLflow accepts a parameter or a metric."""
    return re.sub(r"[^\w.\- ]", "_", key)[:250]


def _text(value: Any) -> str:
    return (value if isinstance(value, str) else json.dumps(value))[:5000]
