#!/usr/bin/env bash
# Submit `raysleep search` as a Ray job: jobs/search.sh severity --data STORE
exec "$(dirname "$0")/submit.sh" search "$@"
