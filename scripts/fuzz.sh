#!/usr/bin/env bash
# Fuzzes the parsers, and then the whole readers and the saved model's, under the address and undefined-behaviour
# sanitizers. Usage: scripts/fuzz.sh [SECONDS_FOR_EACH [libFuzzer options]].
# The corpora grow in build-fuzz, and an input that fails is saved there.
set -euo pipefail
cd "$(dirname "$0")/.."
seconds=${1:-60}

scripts/packages.sh build fuzz
cmake -S . -B build-fuzz -DCMAKE_C_COMPILER=clang -DCMAKE_CXX_COMPILER=clang++ -DCOSADDLE_FUZZ=ON \
  -DCOSADDLE_BUILD_TESTS=OFF >/dev/null
cmake --build build-fuzz --target input_fuzzer reader_fuzzer --parallel "${CMAKE_BUILD_PARALLEL_LEVEL:-$(nproc)}"
for fuzzer in input reader; do
  # The readers start MPI, which keeps some memory to the end.
  if [[ $fuzzer == reader ]]; then export ASAN_OPTIONS=detect_leaks=0; fi
  mkdir -p "build-fuzz/$fuzzer-corpus"
  "build-fuzz/bin/${fuzzer}_fuzzer" -max_total_time="$seconds" -max_len=900 -print_funcs=0 -timeout=10 \
    -dict=tests/fuzz/words.dict -artifact_prefix=build-fuzz/ "${@:2}" "build-fuzz/$fuzzer-corpus" tests/fuzz/seeds \
    tests/fixtures/inputs tests/fixtures/files
done
