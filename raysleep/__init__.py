"""Search for the self-supervised recipe that gives the best sleep-EEG encoder."""

import importlib
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from raysleep.errors import TrainingFailure, UserError
from raysleep.process_state import preserved_process_state

if TYPE_CHECKING:
    from raysleep.analysis.search import load_search
    from raysleep.augment import Augmentation, list_augmentations, make_augmentation
    from raysleep.diagnostics.doctor import doctor
    from raysleep.ingest.pipeline import fetch_cohort, ingest_recordings
    from raysleep.methods.base import Method
    from raysleep.methods.gather import gather
    from raysleep.models.evaluate import evaluate
    from raysleep.models.fitting import fit
    from raysleep.models.loading import load_encoder
    from raysleep.models.prediction import embed, predict
    from raysleep.reproduction.reproduce import reproduce
    from raysleep.results.status import status
    from raysleep.search.pretrain import pretrain
    from raysleep.search.promote import promote
    from raysleep.search.run import run_search

__version__ = "0.3.0"

# MLflow reads this when it is imported. Recordings are medical data, so nothing calls out.
os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")

# Modules that have moved can still be imported under their released names.
__path__.append(str(Path(__file__).with_name("legacy")))

_HOMES = {
    "Augmentation": "raysleep.augment",
    "Method": "raysleep.methods.base",
    "doctor": "raysleep.diagnostics.doctor",
    "embed": "raysleep.models.prediction",
    "evaluate": "raysleep.models.evaluate",
    "fetch_cohort": "raysleep.ingest.pipeline",
    "fit": "raysleep.models.fitting",
    "gather": "raysleep.methods.gather",
    "ingest_recordings": "raysleep.ingest.pipeline",
    "list_augmentations": "raysleep.augment",
    "load_encoder": "raysleep.models.loading",
    "load_search": "raysleep.analysis.search",
    "make_augmentation": "raysleep.augment",
    "predict": "raysleep.models.prediction",
    "pretrain": "raysleep.search.pretrain",
    "promote": "raysleep.search.promote",
    "reproduce": "raysleep.reproduction.reproduce",
    "run_search": "raysleep.search.run",
    "status": "raysleep.results.status",
}
__all__ = [
    "Augmentation",
    "Method",
    "TrainingFailure",
    "UserError",
    "doctor",
    "embed",
    "evaluate",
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
    "status",
]


def __getattr__(name: str) -> Any:
    """Import on first use, so that `import raysleep` and `--help` stay quick."""
    if name not in _HOMES:
        raise AttributeError(f"module 'raysleep' has no attribute '{name}'")
    with preserved_process_state():  # Some libraries set environment variables on import.
        return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
