"""Evaluations and stagers as MLflow runs, and models as versions. Any call can be repeated."""

import hashlib
import json
import math
import os
import re
import tempfile
import time
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from mlflow.entities.model_registry import ModelVersion
from mlflow.exceptions import MlflowException

import raysleep
from raysleep.errors import UserError
from raysleep.evaluation.result import MEASURES, Evaluation, read_evaluation
from raysleep.evaluation.stager import ModelCard
from raysleep.io.documents import read_document
from raysleep.io.locations import Location
from raysleep.results.workspace import Workspace
from raysleep.stages import EPOCH_SAMPLES, STAGES
from raysleep.staging.report import read_report
from raysleep.staging.stager import VERSION, StagerCard
from raysleep.tracking.client import Tracker, connect, is_server, without_password
from raysleep.tracking.runs import MlflowRun, flatten

CHAMPION = "champion"
STAGER = "stager"
"""The tag `kind` of a stager's run and version."""


def log_evaluation(
    tracker: Tracker, folder: Location, name: str, tags: Mapping[str, str]
) -> MlflowRun:
    """Log the evaluation in `folder` as a run, with its metrics, figures and model."""
    evaluation, card = read_evaluation(folder), _card(folder)
    own = {"kind": "evaluation", "fingerprint": evaluation.fingerprint, "source": evaluation.source}
    params = {"protocol": next(iter(evaluation.protocols))}
    run = _open_run(tracker, evaluation.id, name, evaluation.simulated, {**own, **tags})
    run.log_store(evaluation.store, evaluation.fingerprint)
    _finish_run(run, folder, card, params, _results(evaluation))
    return run


def log_stager(tracker: Tracker, folder: Location, name: str, tags: Mapping[str, str]) -> MlflowRun:
    """Log the stager in `folder` as a run, with its choice, scores and model."""
    report, card = read_report(folder), _card(folder)
    params = dict(flatten(report.candidate.model_dump(), "stager."))
    results = {"cross_validation.macro_f1": report.choice_score}
    for system, scores in report.scores.items():
        if system == "stager":
            results |= {f"{report.held_out}.{key}": getattr(scores, key) for key in MEASURES}
        else:
            results[f"{report.held_out}.{system}.macro_f1"] = scores.macro_f1
    run = _open_run(tracker, report.id, name, report.simulated, {**tags, "kind": STAGER})
    _finish_run(run, folder, card, params, results)
    return run


def register(
    tracker: Tracker,
    folder: Location,
    run: MlflowRun,
    tags: Mapping[str, str],
    evaluated: Location | None = None,
) -> ModelVersion:
    """Make a run's model a version. Simulated results have a registered name of their own.

    Args:
        tracker: The MLflow store.
        folder: The evaluation or stager that `run` logged.
        run: The run that holds the model.
        tags: Further tags. `update_champion_alias` ranks by `validation` and `kind`.
        evaluated: For a stager, an evaluation on the same data, split and stages.
    """
    client, evaluation, card = tracker.client, read_evaluation(evaluated or folder), _card(folder)
    name = "raysleep-simulated" if evaluation.simulated else "raysleep"
    if found := client.search_model_versions(f"run_id = '{run.id}'"):
        if "validation" in tags:  # It is a mean over seeds, of which there may now be more.
            client.set_model_version_tag(name, found[0].version, "validation", tags["validation"])
        return client.get_model_version(name, found[0].version)
    try:
        client.create_registered_model(name)
    except MlflowException as error:
        if error.error_code != "RESOURCE_ALREADY_EXISTS":
            raise
    splits, recipe = [split.model_dump() for split in evaluation.splits], card.encoder.recipe
    described = {
        "fingerprint": evaluation.fingerprint,
        "evidence": _digest([evaluation.fingerprint, splits, evaluation.stages]),
        "simulated": str(evaluation.simulated).lower(),
        "stages": ",".join(evaluation.stages),
        "channels": ",".join(card.channels),
        "preprocessing": card.preprocessing.model_dump_json(),
        "recipe": recipe.model_dump_json()[:5000],
    }
    about = f"{recipe.method.name} on {recipe.encoder.name}"
    if isinstance(card, StagerCard):
        about = f"Stager with {card.candidate.describe()}. Its encoder is {about}"
    if evaluation.simulated:
        about += ", SIMULATED nights"
    source = f"{client.get_run(run.id).info.artifact_uri}/model"
    return client.create_model_version(
        name, source, run.id, {**described, **tags}, description=about
    )


def update_champion_alias(tracker: Tracker, version: ModelVersion) -> None:
    """Move the aliases to `version` where it outranks their holder.

    A stager outranks a probe, and of two of a kind, the one with the higher `validation` tag does.
    Scores compare only on the same data, split and stages. So `champion` stays with the data on
    which it was first won, and `champion-EVIDENCE` names the best on each.
    """
    client, evidence = tracker.client, version.tags["evidence"]
    held = client.get_registered_model(version.name).aliases
    for alias in (CHAMPION, f"{CHAMPION}-{evidence}"):
        holder = client.get_model_version(version.name, held[alias]).tags if alias in held else None
        if holder is None or (
            holder.get("evidence") == evidence and _rank(version.tags) > _rank(holder)
        ):
            client.set_registered_model_alias(version.name, alias, version.version)


def _rank(tags: Mapping[str, str]) -> tuple[bool, float]:
    if "validation" not in tags:  # A user has given the alias to a version of their own.
        return True, math.inf
    return tags.get("kind") == STAGER, float(tags["validation"])


def version_uri(version: ModelVersion) -> str:
    """The URI that always means this version."""
    return f"models:/{version.name}/{version.version}"


def champion_uri(tracker: Tracker, name: str) -> str:
    """The URI of the version that now holds the alias `champion`."""
    return f"models:/{name}/{tracker.client.get_registered_model(name).aliases.get(CHAMPION)}"


def download(uri: str, workspace: Workspace, target: str) -> str:
    """Fetch a `models:/` or `runs:/` URI, and return its local folder."""
    address = workspace.tracking_uri
    if "MLFLOW_TRACKING_URI" not in os.environ and not (workspace.location / "mlflow.db").exists():
        raise UserError(
            f"Unknown model {uri}: {workspace.location} has no runs. Give its --workspace."
        )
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
        return str(client.download_artifacts(str(version.run_id), "model", target))
    except (MlflowException, OSError) as error:
        where = without_password(address) if is_server(address) else workspace.location
        raise UserError(f"Unknown model {uri} in {where}: {error}") from None


def _open_run(
    tracker: Tracker, identity: str, name: str, simulated: bool, tags: Mapping[str, str]
) -> MlflowRun:
    label = f"{name} (simulated)" if simulated else name
    tags = {"simulated": str(simulated).lower(), **tags}
    return MlflowRun.ensure(tracker, _digest(identity), label, tags)


def _finish_run(
    run: MlflowRun,
    folder: Location,
    card: ModelCard | StagerCard,
    params: Mapping[str, Any],
    results: Mapping[str, float],
) -> None:
    if run.client.get_run(run.id).info.status == "FINISHED":
        return
    run.log_params({**dict(flatten(card.encoder.recipe.model_dump(mode="json"))), **params})
    run.log_results(results, 0, round(time.time() * 1000))
    run.log_files(folder, [file for file in folder.names() if file.endswith((".png", ".json"))])
    with tempfile.TemporaryDirectory() as scratch:
        (folder / "model").copy_to(Location.of(scratch) / "model")
        _package(Path(scratch) / "model", Path(scratch) / "package", len(card.channels))
        run.client.log_artifacts(run.id, f"{scratch}/package", "model")
    run.set_status("FINISHED")


def _card(folder: Location) -> ModelCard | StagerCard:
    body = read_document(folder / "model" / "model.json", "model", VERSION)
    card = StagerCard if "candidate" in body else ModelCard
    return card(**{key: body[key] for key in card.model_fields})


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:12]


def _results(evaluation: Evaluation) -> dict[str, float]:
    results: dict[str, float] = {}
    for part, arms in evaluation.parts.items():
        results |= {f"{part}.{name}": getattr(arms["model"], name) for name in MEASURES}
        results |= {f"{part}.f1.{stage}": s["f1"] for stage, s in arms["model"].stages.items()}
        results |= {
            f"{part}.{arm}.macro_f1": s.macro_f1 for arm, s in arms.items() if arm != "model"
        }
    latent = evaluation.latent.metrics if evaluation.latent else {}
    return results | {f"latent.{name}": value for name, value in latent.items()}


def _package(model: Path, target: Path, channels: int) -> None:
    """Wrap a model's folder as an MLflow model, which names a loader and holds no pickle."""
    from mlflow import pyfunc
    from mlflow.models import ModelSignature
    from mlflow.types import Schema, TensorSpec

    single = np.dtype(np.float32)
    signature = ModelSignature(
        Schema([TensorSpec(single, (-1, channels, EPOCH_SAMPLES))]),
        Schema([TensorSpec(single, (-1, len(STAGES)))]),
    )
    warnings.filterwarnings("ignore", ".*An input example was not provided")  # It would be EEG.
    pyfunc.save_model(
        str(target),
        loader_module="raysleep.models.flavour",
        data_path=str(model),
        signature=signature,
        pip_requirements=[f"raysleep>={raysleep.__version__}"],
    )
