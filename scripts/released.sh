#!/bin/sh
# Builds the released Shimmer that the benchmarks compare with, once, and prints the binary's path.
set -eu
commit=e25e101
folder=$(cd "$(dirname "$0")/.." && pwd)/target/released-$commit

if [ ! -x "$folder/target/release/shimmer" ]; then
    mkdir -p "$folder"
    git -C "$(dirname "$0")/.." archive "$commit" | tar -x -C "$folder"
    (cd "$folder" && cargo build --locked --release --target-dir target) >&2
fi
echo "$folder/target/release/shimmer"
