#!/usr/bin/env bash
# Runs the linters and mypy. It needs the build folder that scripts/test.sh configures.
#   scripts/lint.sh [COMMIT]      with a commit, clang-tidy reads only the sources that differ from it
set -euo pipefail
cd "$(dirname "$0")/.."
scripts/packages.sh lint

list() { git ls-files --cached --others --exclude-standard -- "$@"; }
list '*.cpp' '*.hpp' | xargs clang-format --dry-run --Werror
list '*.sh' .ci/run | xargs shellcheck
list '*.py' | xargs flake8
list 'scripts/*.py' | xargs mypy --strict --ignore-missing-imports --cache-dir build/mypy

base=${1:-}
sources_to_tidy() {
  if [[ -n $base ]] && git cat-file -e "$base^{commit}" 2>/dev/null; then
    git diff --name-only --diff-filter=d "$base" -- '*.cpp'
    git ls-files --others --exclude-standard -- '*.cpp'
  else
    list '*.cpp'
  fi
}
sources_to_tidy |
  xargs -r -n 1 -P "$(nproc)" clang-tidy -p build --quiet --extra-arg=-Wno-unknown-warning-option 2>&1 |
  { grep -v 'warnings\? generated' || true; }
echo "The linters found nothing."
