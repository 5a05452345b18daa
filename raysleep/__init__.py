"""Search for the self-supervised recipe that gives the best sleep-EEG encoder."""

import importlib
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from raysleep.errors import TrainingFailure, UserError
from raysleep.process_state import preserved_process_state

if TYPE_CHECKING:
    from raysleep.api.doctor import doctor
    from raysleep.api.embed import embed
    from raysleep.api.evaluate import evaluate
    from raysleep.api.export import export
    from raysleep.api.fetch_cohort import fetch_cohort
    from raysleep.api.fit import fit
    from raysleep.api.ingest_recordings import ingest_recordings
    from raysleep.api.load_encoder import load_encoder
    from raysleep.api.load_search import load_search
    from raysleep.api.predict import predict
    from raysleep.api.pretrain import pretrain
    from raysleep.api.promote import promote
    from raysleep.api.reproduce import reproduce
    from raysleep.api.run_search import run_search
    from raysleep.api.score import score
    from raysleep.api.simulate import simulate
    from raysleep.api.status import status
    from raysleep.augment import Augmentation, list_augmentations, make_augmentation
    from raysleep.encoders.ready.contract import ReadyModel
    from raysleep.methods.base import Method
    from raysleep.methods.gather import gather

__version__ = "0.4.0"

# MLflow reads this when it is imported. Recordings are medical data, so nothing calls out.
os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")

# Modules that have moved can still be imported under their released names.
__path__.append(str(Path(__file__).with_name("legacy")))

_HOMES = {
    "Augmentation": "raysleep.augment",
    "Method": "raysleep.methods.base",
    "ReadyModel": "raysleep.encoders.ready.contract",
    "gather": "raysleep.methods.gather",
    "list_augmentations": "raysleep.augment",
    "make_augmentation": "raysleep.augment",
}
"""Any other public name has a module of its own in `raysleep.api`."""
__all__ = [
    "Augmentation",
    "Method",
    "ReadyModel",
    "TrainingFailure",
    "UserError",
    "doctor",
    "embed",
    "evaluate",
    "export",
    "fetch_cohort",
    "fit",
    "gather",
    "ingest_recordings",
    "list_augmentations",
    "load_encoder",
    "load_search",
    "make_augmentation",
    "predict",
    "pretrain",
    "promote",
    "reproduce",
    "run_search",
    "score",
    "simulate",
    "status",
]


def __getattr__(name: str) -> Any:
    """Import on first use, so that `import raysleep` and `--help` stay quick."""
    if name not in __all__:
        raise AttributeError(f"module 'raysleep' has no attribute '{name}'")
    with preserved_process_state():  # Some libraries set environment variables on import.
        return getattr(importlib.import_module(_HOMES.get(name, f"raysleep.api.{name}")), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
