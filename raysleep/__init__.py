"""Search for the self-supervised recipe that gives the best sleep-EEG encoder."""

import importlib
import os
from typing import Any

__version__ = "0.1.0"

# MLflow reads this when it is imported. Recordings are medical data, so nothing calls out.
os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")

_LAZY = {
    "load_encoder": "raysleep.models.loading",
    "load_search": "raysleep.analysis.search",
    "Method": "raysleep.methods.base",
    "Augmentation": "raysleep.augment",
    "UserError": "raysleep.errors",
}
__all__ = ["Augmentation", "Method", "UserError", "load_encoder", "load_search"]


def __getattr__(name: str) -> Any:
    """Import on first use, so that `import raysleep` and `--help` stay quick."""
    if name not in _LAZY:
        raise AttributeError(f"module 'raysleep' has no attribute '{name}'")
    return getattr(importlib.import_module(_LAZY[name]), name)
