#!/usr/bin/env bash
# Fuzzes the input parsers under the address and undefined-behaviour sanitizers.
# Usage: scripts/fuzz.sh [SECONDS [libFuzzer options]].
# The corpus grows in build-fuzz/corpus, and an input that fails is saved in build-fuzz.
set -euo pipefail
cd "$(dirname "$0")/.."
seconds=${1:-60}

scripts/packages.sh build fuzz
cmake -S . -B build-fuzz -DCMAKE_C_COMPILER=clang -DCMAKE_CXX_COMPILER=clang++ -DCOSADDLE_FUZZ=ON \
  -DCOSADDLE_BUILD_TESTS=OFF >/dev/null
cmake --build build-fuzz --target input_fuzzer --parallel "${CMAKE_BUILD_PARALLEL_LEVEL:-$(nproc)}"
mkdir -p build-fuzz/corpus
exec build-fuzz/bin/input_fuzzer -max_total_time="$seconds" -max_len=512 -print_funcs=0 -timeout=10 -dict=tests/fuzz/words.dict \
  -artifact_prefix=build-fuzz/ "${@:2}" build-fuzz/corpus tests/fuzz/seeds tests/fixtures/inputs
