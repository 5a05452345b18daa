# For nodes that have raysleep's dependencies already: those of `raysleep cluster`, of
# cluster.yaml, and of the image that rayjob.yaml runs.
excludes: [.git, .venv, docs, notebooks, tests]
env_vars:
  MLFLOW_DISABLE_TELEMETRY: "true"
  RAY_USAGE_STATS_ENABLED: "0"
