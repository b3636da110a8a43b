#!/usr/bin/env bash
# Installs what is missing, builds, and runs every test. Arguments go to ctest.
# Tests on public data run when COSADDLE_DATA names its folder, and report a skip otherwise.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)

"$root/scripts/packages.sh" build python test cache
"$root/scripts/packages.sh" browser || echo "Chromium could not be installed, so the tests that need a browser will skip." >&2
TARGET=all "$root/scripts/build.sh" -DCOSADDLE_BUILD_TESTS=ON
ctest --test-dir "$root/build" --output-on-failure --no-tests=error "$@"
# ctest counts a test program as passed even when it skipped a case, so those are listed here.
grep -ihE '^SKIPPED|skipped.*COSADDLE_DATA|COSADDLE_DATA.*skipped' "$root/build/Testing/Temporary/LastTest.log" | sort -u || true
