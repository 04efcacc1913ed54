#!/usr/bin/env bash
# The kernels under the sanitisers; under Clang with the narrowest vectors; and compiled for Arm. None may warn.
set -euxo pipefail
bash ci/compilers.sh
scratch="$(mktemp -d)"
trap 'rm -rf "$scratch"' EXIT
export HPVJAX_NATIVE=require
warnings="-Wall -Wextra -Werror"
tests=(.venv/bin/pytest -q -s -p no:cacheprovider tests/native/test_stepping.py tests/native/test_{searching,cohorts}.py)
chosen="plain_loop or finite_differences or settled or finds_steady or every_cohort"

CXX=g++ HPVJAX_KERNEL_CACHE="$scratch/sanitised" ASAN_OPTIONS=detect_leaks=0 \
    HPVJAX_CXXFLAGS="$warnings -O0 -fsanitize=address,undefined -fno-sanitize-recover=all" \
    LD_PRELOAD="$(g++ -print-file-name=libasan.so) $(g++ -print-file-name=libstdc++.so)" \
    "${tests[@]}" -k "$chosen"

narrow=""
[ "$(uname -m)" != x86_64 ] || narrow=-march=x86-64
CXX=clang++ HPVJAX_KERNEL_CACHE="$scratch/narrow" HPVJAX_CXXFLAGS="$warnings $narrow" \
    "${tests[@]}" -k "$chosen"

headers="$(.venv/bin/python -c 'import jax; print(jax.ffi.include_dir())')"
for source in "$scratch"/narrow/*.cc; do
    aarch64-linux-gnu-g++ -std=c++17 -O1 $warnings -fPIC -Ikernels/native -isystem "$headers" \
        -c "$source" -o "$scratch/arm.o"
done
