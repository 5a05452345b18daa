"""Checking and opening a workspace's MLflow store, safely beside other processes."""

import logging
import os
import re
import sqlite3
import tempfile
from contextlib import AbstractContextManager, closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING
from unittest.mock import patch
from urllib.parse import unquote

from raysleep.errors import UserError
from raysleep.io.locations import Location
from raysleep.results.workspace import Workspace, sqlite_uri
from raysleep.runtime.embedded import bypass_proxy
from raysleep.tracking.addresses import is_server, scheme, without_password
from raysleep.tracking.outages import explain_refusal, is_outage

if TYPE_CHECKING:
    from mlflow import MlflowClient


EXPERIMENT = "raysleep"
CHECK_SECONDS = 10
ARTIFACT_COLUMNS = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)


@dataclass(frozen=True)
class Tracker:
    client: "MlflowClient"
    experiment_id: str
    workspace: Workspace


def connect(workspace: Workspace) -> Tracker:
    """The workspace's MLflow store and experiment, made on first use."""
    # MLflow's own retries take minutes, and could create a run twice. Callers retry instead.
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    bypass_proxy()
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
    from mlflow import MlflowClient

    for name in ("mlflow", "alembic"):
        logging.getLogger(name).setLevel(logging.WARNING)
    uri = workspace.tracking_uri
    artifacts = None if is_server(uri) else _artifact_root(workspace)
    with workspace.lock("mlflow"):  # First use runs migrations, which must not overlap.
        database = workspace.location / "mlflow.db"
        is_own = database.is_local and uri == sqlite_uri(database)
        if is_own and not database.exists():
            database.write(_new_database(_artifact_root(workspace)))
        _check_sqlite(uri)
        client, name = MlflowClient(uri, workspace.registry_uri), _experiment_name(uri)
        experiment = client.get_experiment_by_name(name)
        if experiment is None:
            # Without this tag, MLflow's UI opens on its view for language-model traces.
            tags = {"mlflow.experimentKind": "custom_model_development"}
            return Tracker(client, client.create_experiment(name, artifacts, tags), workspace)
        if is_own and artifacts and experiment.artifact_location != artifacts:
            _follow_move(database, experiment.artifact_location, artifacts)
    if experiment.lifecycle_stage != "active":
        client.restore_experiment(experiment.experiment_id)
    return Tracker(client, experiment.experiment_id, workspace)


def _artifact_root(workspace: Workspace) -> str:
    """MLflow parses even a plain path as a URI, and pastes it into SQL, so signs are encoded."""
    root = workspace.location / "artifacts"
    if root.is_local and re.search(r"""[%?#;:'"\\]""", root.path):
        return Path(root.path).as_uri()
    return root.uri


def _follow_move(database: Location, old: str, new: str) -> None:
    """Point a moved or copied workspace's database at the artifacts beside it.

    MLflow stores absolute paths, and has no call that changes them.
    """
    if not old.endswith("/artifacts") or database.is_read_only:
        return
    with closing(sqlite3.connect(database.path, timeout=60)) as connection, connection:
        for table, column in ARTIFACT_COLUMNS:
            connection.execute(
                f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
                f"WHERE substr({column} || '/', 1, length(:old) + 1) = :old || '/'",
                {"old": old, "new": new},
            )


def _new_database(artifacts: str) -> bytes:
    """An empty SQLite store. It is made elsewhere, since MLflow cannot open one whose first
    migration was interrupted. A client would put its default artifacts in the current folder."""
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch) / "mlflow.db"
        SqlAlchemyStore(sqlite_uri(Location.of(file)), artifacts).engine.dispose()
        return file.read_bytes()


def check_tracking(uri: str) -> None:
    """Refuse, at once, an address that cannot record a search. This writes nothing."""
    bypass_proxy()
    if scheme(uri) == "file":
        raise UserError(
            f"MLFLOW_TRACKING_URI is '{uri}', a folder, which MLflow no longer supports. "
            "Unset it, or give sqlite:////absolute/path.db or a server's address."
        )
    if is_server(uri):
        _check_server(uri)
    elif scheme(uri) == "sqlite":
        _check_sqlite(uri)
    else:
        _check_database(uri)


def check_registry(workspace: Workspace, alternative: str = "") -> None:
    """Refuse, before any training, a model registry that could not take the winners."""
    uri = workspace.registry_uri
    fix = f"Set MLFLOW_REGISTRY_URI to an MLflow server or a database{alternative}."
    if scheme(uri) in ("databricks", "databricks-uc", "uc", "file"):
        raise UserError(
            f"The model registry is '{without_password(uri)}', which cannot hold raysleep's models "
            f"under their names with the alias `champion`. {fix}"
        )
    if not is_server(uri):
        if scheme(uri) != "sqlite":
            _check_database(uri)
        return
    from mlflow import MlflowClient

    try:
        with _impatient():
            MlflowClient(uri, uri).search_registered_models(max_results=1)
    except Exception as error:  # A plugin for another scheme may raise any class.
        cause = explain_refusal(error) or f"{_cause(error)}."
        raise UserError(
            f"Cannot use the model registry at {without_password(uri)}: {cause} {fix}"
        ) from None


def _impatient() -> AbstractContextManager[object]:
    at_once = {
        "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0",
        "MLFLOW_HTTP_REQUEST_TIMEOUT": str(CHECK_SECONDS),
    }
    return patch.dict(os.environ, at_once | dict(os.environ))


def _experiment_name(uri: str) -> str:
    """Databricks names an experiment by a path in its workspace."""
    return f"/Shared/{EXPERIMENT}" if scheme(uri) == "databricks" else EXPERIMENT


def _check_server(uri: str) -> None:
    """Make a real call: `/health` answers even those whom the server turns away."""
    from mlflow import MlflowClient

    try:
        with _impatient():
            MlflowClient(uri, uri).get_experiment_by_name(_experiment_name(uri))
    except Exception as error:  # A plugin for another scheme may raise any class.
        address = without_password(uri)
        if refusal := explain_refusal(error):
            message = f"The MLflow server at {address} refuses raysleep: {refusal}"
        elif is_outage(error):
            message = (
                f"The MLflow server at {address} does not answer: {_cause(error)}. "
                "Start it, or correct MLFLOW_TRACKING_URI."
            )
        else:
            message = (
                f"MLflow cannot use {address}: {_cause(error)}. Correct MLFLOW_TRACKING_URI, "
                "or install the MLflow plugin that serves it."
            )
        raise UserError(message) from None


def _check_sqlite(uri: str) -> None:
    """Refuse a file that is cut off, as after an interrupted copy."""
    file = Path(unquote(uri.removeprefix("sqlite:///")))
    if scheme(uri) != "sqlite" or not file.is_file():
        return
    try:
        with closing(sqlite3.connect(file)) as connection, suppress(sqlite3.OperationalError):
            connection.execute("SELECT count(*) FROM sqlite_master")  # It may merely be locked.
    except sqlite3.DatabaseError as error:
        raise UserError(
            f"{file} is damaged: {error}. Restore it from a copy. Or remove it, and let "
            "`raysleep promote` register each search's models anew."
        ) from None


def _check_database(uri: str) -> None:
    """MLflow itself would keep trying for minutes, and then create its tables."""
    import sqlalchemy

    try:
        sqlalchemy.create_engine(uri, poolclass=sqlalchemy.NullPool).connect().close()
    except (ImportError, ValueError, sqlalchemy.exc.SQLAlchemyError) as error:
        raise UserError(
            f"Cannot open MLflow's database at {without_password(uri)}: {_cause(error)}. "
            "Correct MLFLOW_TRACKING_URI, or install the database's Python driver."
        ) from None


def _cause(error: Exception) -> str:
    """The telling part of an error, without any password."""
    text = " ".join(without_password(str(error)).split())
    network = re.search(r"\[(?:Errno -?\d+|SSL[^\]]*)\] ([^'\")]+)", text)
    return (network[1] if network else text[:300]).rstrip(". ")


def check_has_runs(workspace: Workspace, problem: str = "") -> None:
    """Refuse to make a new store for a command that only reads one."""
    if workspace.has_own_mlflow and not (workspace.location / "mlflow.db").exists():
        raise UserError(
            f"{problem}{workspace.location} has no runs. Run a search, or give its --workspace."
        )
