#!/usr/bin/env bash
# Submit `raysleep pretrain` as a Ray job: jobs/pretrain.sh RECIPE --data STORE --workers 4
exec "$(dirname "$0")/submit.sh" pretrain "$@"
