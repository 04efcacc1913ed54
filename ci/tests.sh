#!/usr/bin/env bash
# The README's test command, exactly as it stands there. It also makes the .venv that the other checks use.
set -euo pipefail
command="$(grep -m 1 '\.venv/bin/pytest' README.md)"
echo "+ $command"
bash -c "$command"
