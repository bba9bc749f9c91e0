#!/usr/bin/env bash
# Runs a step of action.yml. A Python from setup-python finds its own library by itself only on GitHub's own runners.
set -euo pipefail
library="$(dirname "$(dirname "$PYTHON")")/lib"
export LD_LIBRARY_PATH="$library${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}"
exec "$PYTHON" -I "$(dirname "$0")/github_action.py" "$@"
