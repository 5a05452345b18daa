#!/usr/bin/env bash
# Submit a raysleep command to the Ray cluster at RAY_ADDRESS, or to the one on this machine:
#
#   jobs/submit.sh search severity --data s3://lab/store --workspace s3://lab/results
#
# The job gets this checkout's code. RUNTIME_ENV names another runtime environment. Paths are
# those of the cluster, and the variables below are passed on where they are set.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)

variables=()
for name in RAYSLEEP_DATA RAYSLEEP_HOME MLFLOW_TRACKING_URI; do
  if [ -n "${!name:-}" ]; then variables+=("$name=${!name}"); fi
done

exec ray job submit --working-dir "$root" --runtime-env "${RUNTIME_ENV:-$root/jobs/runtime-env.yaml}" \
  -- env ${variables[@]+"${variables[@]}"} python -m raysleep "$@"
