#!/usr/bin/env bash
# Submit `raysleep evaluate` as a Ray job: jobs/evaluate.sh models:/raysleep@champion --data STORE
exec "$(dirname "$0")/submit.sh" evaluate "$@"
