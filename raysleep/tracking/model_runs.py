"""Evaluations and stagers as MLflow runs that hold their models. Any call can be repeated."""

import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from mlflow import pyfunc
from mlflow.models import ModelSignature
from mlflow.types import Schema, TensorSpec

from raysleep.evaluation.record import MEASURES, Evaluation, read_evaluation
from raysleep.io.locations import Location
from raysleep.models.loading import read_stager_card
from raysleep.models.stager import StagerCard
from raysleep.settings import digest
from raysleep.stages import EPOCH_SAMPLES, STAGES
from raysleep.staging.report import read_report
from raysleep.tracking.client import Tracker
from raysleep.tracking.runs import MlflowRun, RunData
from raysleep.tracking.wheel import WHEEL, own_wheel

STAGER = "stager"
"""The tag `kind` of a stager's run and version."""


def log_evaluation(
    tracker: Tracker,
    folder: Location,
    name: str,
    tags: Mapping[str, str],
    parent: MlflowRun | None = None,
) -> MlflowRun:
    """Log the evaluation in `folder` as a run, with its metrics, figures and model."""
    found = read_evaluation(folder)
    data = RunData(found.store, found.fingerprint, found.simulated)
    tags = {"source": found.source, **tags}
    run = MlflowRun.open(tracker, digest(found.id), "evaluation", name, data, tags, parent)
    return _finish(run, folder, {"protocol": next(iter(found.protocols))}, _results(found))


def log_stager(
    parent: MlflowRun, folder: Location, data: RunData, tags: Mapping[str, str]
) -> MlflowRun:
    """Log the stager in `folder` as a run, with its choice, scores and model."""
    report = read_report(folder)
    results = {"cross_validation.macro_f1": report.choice_score}
    for system, scores in report.scores.items():
        if system == "stager":
            results |= {f"{report.held_out}.{key}": getattr(scores, key) for key in MEASURES}
        else:
            results[f"{report.held_out}.{system}.macro_f1"] = scores.macro_f1
    run = MlflowRun.open(parent.tracker, digest(report.id), STAGER, "stager", data, tags, parent)
    return _finish(run, folder, {"stager": report.candidate.model_dump()}, results)


def _finish(
    run: MlflowRun, folder: Location, params: Mapping[str, Any], results: Mapping[str, float]
) -> MlflowRun:
    if not (run.is_finished and run.client.list_artifacts(run.id, "model")):
        card = read_stager_card(folder / "model")
        run.log_params({**card.encoder.recipe.model_dump(mode="json"), **params})
        run.log_results(results)
        run.log_files(folder, [file for file in folder.names() if file.endswith((".png", ".json"))])
        with tempfile.TemporaryDirectory() as scratch:
            (folder / "model").copy_to(Location.of(scratch) / "model")
            _package(Path(scratch) / "model", Path(scratch) / "package", card)
            run.client.log_artifacts(run.id, f"{scratch}/package", "model")
        run.set_status("FINISHED")
    return run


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


def _package(model: Path, target: Path, card: StagerCard) -> None:
    """Wrap a model's folder as an MLflow model, which names a loader and holds no pickle."""

    single, channels = np.dtype(np.float32), len(card.channels)
    others = [f"{one.package}=={one.version}" for one in card.ready_models if one.version]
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
        pip_requirements=[WHEEL, *others],
    )
    (Location.of(target) / WHEEL).write(own_wheel())
