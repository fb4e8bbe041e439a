#!/bin/sh
# Takes +NAME=VALUE for each parameter, and prints the workload's cycles per instruction.
set -eu
plusargs="$*"
value() { printf '%s\n' $plusargs | sed -n "s/^+$1=//p"; }
cache() { echo "$(($(value "$1_kib") * 1024)),$(value "$1_ways"),$(value "$1_line")"; }

counts=$(mktemp)
trap 'rm -f "$counts"' EXIT
valgrind -q --tool=cachegrind --cache-sim=yes --cachegrind-out-file="$counts" \
    --I1="$(cache i1)" --D1="$(cache d1)" --LL="$(cache ll)" ./build/workload > /dev/null

# A first-level miss costs 10 cycles, and a last-level one 100 and the time to fetch its line.
awk -v line="$(value ll_line)" '/^summary:/ {
    print 1 + (10 * ($3 + $6 + $9) + (100 + line / 4) * ($4 + $7 + $10)) / $2
}' "$counts"
