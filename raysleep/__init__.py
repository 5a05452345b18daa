"""Search for the self-supervised recipe that gives the best sleep-EEG encoder."""

import os

__version__ = "0.1.0"

# MLflow reads this when it is imported. Recordings are medical data, so nothing calls out.
os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
