#!/usr/bin/env bash
# Submit a raysleep command to the Ray cluster at RAY_ADDRESS, or to the one on this machine:
#
#   jobs/submit.sh search severity --data s3://lab/store --workspace s3://lab/results
#
# The job gets this checkout's code. RUNTIME_ENV names another runtime environment. Paths are
# those of the cluster. Variables of raysleep and of MLflow's client are passed on.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)

# They may hold credentials, so they travel through a pipe. Ray logs a job's command in full, but
# hides the values in its runtime environment.
runtime_env() {
  python - "${RUNTIME_ENV:-$root/jobs/runtime-env.yaml}" <<'PYTHON'
import os, sys, yaml

with open(sys.argv[1]) as file:
    environment = yaml.safe_load(file) or {}
prefixes = ("RAYSLEEP_", "MLFLOW_TRACKING_", "MLFLOW_REGISTRY_", "MLFLOW_WORKSPACE", "DATABRICKS_")
passed = {name: value for name, value in os.environ.items() if name.startswith(prefixes)}
environment["env_vars"] = {**environment.get("env_vars", {}), **passed}
yaml.safe_dump(environment, sys.stdout)
PYTHON
}
environment=$(runtime_env)

exec ray job submit --working-dir "$root" --runtime-env <(printf '%s\n' "$environment") \
  -- python -m raysleep "$@"
