#!/usr/bin/env bash
# Style, types and the direction of imports.
set -euxo pipefail
.venv/bin/ruff check .
.venv/bin/ruff format --check .
.venv/bin/mypy
.venv/bin/lint-imports --no-cache
