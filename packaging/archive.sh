#!/bin/bash
# Builds target/tracewright-VERSION-MACHINE.tar.gz, and prints its path.
set -euo pipefail
cd "$(dirname "$0")/.."

cargo build --locked --release --workspace >&2
target=$(realpath "${CARGO_TARGET_DIR:-target}")
name=$("$target/release/tracewright" --version | tr ' ' -)-$(uname -m)
stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT

install -Ds "$target/release/tracewright" "$stage/$name/bin/tracewright"
cp -r README.md LICENSE-* docs grafana packaging/tracewright.service "$stage/$name"
cp -r schemas/json "$stage/$name/schemas"
mkdir "$stage/$name/completions"
for shell in bash zsh fish; do
    "$stage/$name/bin/tracewright" completions $shell > "$stage/$name/completions/tracewright.$shell"
done
tar -C "$stage" --owner=0 --group=0 -czf "$target/$name.tar.gz" "$name"
echo "$target/$name.tar.gz"
