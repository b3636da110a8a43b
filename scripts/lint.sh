#!/usr/bin/env bash
# Runs the linters and mypy. It needs the build folder that scripts/test.sh configures.
set -euo pipefail
cd "$(dirname "$0")/.."
scripts/packages.sh lint

list() { git ls-files --cached --others --exclude-standard -- "$@"; }
list '*.cpp' '*.hpp' | xargs clang-format --dry-run --Werror
list '*.sh' .ci/run | xargs shellcheck
list '*.py' | xargs flake8
list 'scripts/*.py' | xargs mypy --strict --ignore-missing-imports --cache-dir build/mypy

list '*.cpp' |
  xargs -r -n 1 -P "$(nproc)" clang-tidy -p build --quiet --extra-arg=-Wno-unknown-warning-option 2>&1 |
  { grep -v 'warnings\? generated' || true; }
echo "The linters found nothing."
