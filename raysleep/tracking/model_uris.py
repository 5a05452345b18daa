"""A MODEL argument: an MLflow URI, a folder, or a result that holds a model."""

import os
import re
import tempfile
from typing import Any, Protocol

from raysleep.encoders.ready import PREFIX
from raysleep.errors import UserError
from raysleep.io.locations import Location, Where
from raysleep.models.loading import load_model
from raysleep.models.ready_stager import open_ready
from raysleep.models.stager import Stager
from raysleep.results.workspace import Workspace
from raysleep.tracking.addresses import is_server, without_password
from raysleep.tracking.client import check_has_runs, connect
from raysleep.training.pretrained import Pretrained


class HasModel(Protocol):
    """The result of `run_search`, `pretrain`, `evaluate` or `fit`."""

    @property
    def model(self) -> Any: ...


ModelLike = Where | Location | HasModel


def model_address(model: ModelLike) -> str:
    """The URI or path that `model` stands for."""
    if isinstance(model, Location):
        return model.uri
    if isinstance(model, str | os.PathLike):
        return os.fspath(model)
    if not hasattr(model, "model"):
        raise UserError(
            f"A {type(model).__name__} is not a model. Give an MLflow URI, a folder, or the result "
            "of run_search, pretrain, evaluate or fit."
        )
    if model.model is None:
        raise UserError("This result has no model. A search has one once it has been promoted.")
    return model_address(model.model)


def open_model(model: ModelLike, workspace: Where | None = None) -> Stager | Pretrained:
    """Load a stager where there is one, and otherwise a bare encoder.

    Args:
        model: An MLflow URI, a folder, `ready:NAME`, or a result that holds a model.
        workspace: Where an MLflow URI is looked up.
    """
    address = model_address(model)
    if address.startswith(PREFIX):
        return open_ready(address)
    if not address.startswith(("models:", "runs:")):
        return load_model(address)
    with tempfile.TemporaryDirectory() as scratch:
        return load_model(download(address, Workspace.find(workspace), scratch))


def download(uri: str, workspace: Workspace, target: str) -> str:
    """Fetch a `models:/` or `runs:/` URI, and return its local folder."""
    from mlflow.exceptions import MlflowException  # MLflow takes seconds to import.

    address = workspace.tracking_uri
    check_has_runs(workspace, f"Unknown model {uri}: ")
    os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
    try:
        client = connect(workspace).client
        if match := re.fullmatch(r"runs:/(\w+)/?(.*)", uri):
            return str(client.download_artifacts(match[1], match[2] or "model", target))
        if not (match := re.fullmatch(r"models:/([^/@]+)([/@])([^/@]+)/?", uri)):
            raise UserError(
                f"Unknown model {uri}. Write models:/NAME/VERSION or models:/NAME@ALIAS."
            )
        name, mark, which = match.groups()
        by_alias = mark == "@" or which == "latest"
        version = (client.get_model_version_by_alias if by_alias else client.get_model_version)(
            name, which
        )
        own = workspace.model_of(str(version.run_id))
        if own.is_local and own.exists():  # A read-only database may still name the old place.
            copy = Location.of(target) / "model"
            own.copy_to(copy)
            return copy.path
        return str(client.download_artifacts(str(version.run_id), "model", target))
    except (MlflowException, OSError) as error:
        where = without_password(address) if is_server(address) else workspace.location
        raise UserError(f"Unknown model {uri} in {where}: {error}") from None
