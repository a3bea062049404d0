#!/usr/bin/env bash
# Checks the histories of random programs: natively, without hardware, and under the RTM emulator.
source "$(dirname "$0")/lib/common.sh"
source ci/lib/emulator.sh

checker=(cargo run -q --locked --release -p hytm-history)

step "native, with hardware wherever this CPU has it"
HYTM_HTM=always,trust-microcode "${checker[@]}" -- --transactions 2000000 --require-regions

step "with the hardware off"
HYTM_HTM=off "${checker[@]}" -- --transactions 1000000 --threads 2
HYTM_HTM=off "${checker[@]}" -- --transactions 1000000 --threads 8 --calls 500

if [[ $host == x86_64-*-linux-* ]]; then
    step "emulated, with injected aborts and parking"
    emulated "--conflict-rate 0.3 --spurious-rate 0.05 --park-rate 0.5 --park-steps 1500" \
        "${checker[@]}" -- --transactions 2000 --threads 3 --calls 30 --require-regions
    step "emulated, with a small capacity"
    emulated "--write-kib 2 --write-ways 4 --park-rate 0.5 --park-steps 1500" \
        "${checker[@]}" -- --transactions 1000 --threads 3 --calls 30 --require-regions
fi
