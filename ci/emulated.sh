#!/usr/bin/env bash
# The hardware path under the RTM emulator, on any x86-64 Linux machine.
source "$(dirname "$0")/lib/common.sh"
source ci/lib/emulator.sh

need_packages jq
report=$(mktemp)
trap 'rm -f "$report"' EXIT
release_tests=(cargo test -q --locked --release -p hytm)

step "begin, commit and abort"
HYTM_EXPECT_HTM=1 emulated "--conflict-rate 0.3" cargo test -q --locked -p hytm-arch --test regions

step "the policy, by counting regions"
emulated "--park-rate 0" "${release_tests[@]}" --test hardware -- --include-ignored --skip cost::

# Parking holds a thread part-way through a software attempt while the others run regions.
step "the concurrency tests, with injected aborts and parking"
emulated "--conflict-rate 0.3 --spurious-rate 0.05 --park-rate 0.5 --park-steps 400 --max-regions 20000" \
    cargo test -q --locked --release --no-fail-fast -p hytm --test concurrency --test forms

# `unoptimised REGIONS CARGO-TEST-ARGUMENTS...` runs tests as ci/test.sh has built them, since optimising them takes
# minutes. Their regions are long, and the first tests of a run use up its regions, so each group gets a few of its own.
unoptimised() {
    emulated "--conflict-rate 0.3 --park-rate 0.5 --park-steps 4000 --max-regions $1" \
        cargo test -q --locked --workspace "${@:2}"
}
step "deadlines, the collections and the wrappers"
unoptimised 100 --test contention -- timers::
unoptimised 200 --test semantic
unoptimised 100 --test concurrency -- among_free_running
unoptimised 60 --test concurrency -- threads_that_move_keys
unoptimised 100 --test concurrency -- semantic:: waiting::
unoptimised 100 --test concurrency -- coordination::model
unoptimised 50 --test concurrency -- sequences:: --skip huge_items
# The hash map's own tests have tables so small that they split within a few regions.
unoptimised 60 --lib -- pairs_agree a_panic_in_a_rebuild

step "CPUs that have no RTM, or never commit"
cargo build -q --locked --release --example bank
for cpu in --hide-rtm --always-abort; do
    HYTM_HTM=always ci/rtm-run/run "$cpu" --json "$report" -- "$build_dir/release/examples/bank"
    jq -e '.begun <= 1000 and .committed == 0' "$report" >/dev/null || fail "$cpu: the hardware was not left alone"
done

# `costs TEST CONDITION...` runs one test, whose regions must meet each condition.
costs() {
    local test=$1 condition
    shift
    emulated "--park-rate 0 --json $report" "${release_tests[@]}" --test hardware -- --ignored "cost::$test"
    for condition in "$@" '.per_commit.locked_instructions.median == 0'; do
        jq -e "$condition" "$report" >/dev/null || fail "$test should have $condition: $(jq -c .per_commit "$report")"
    done
}

step "what regions cost"
most=.per_commit.instructions.max
costs transfers_on_separate_accounts "$most <= 60" '.per_commit.locked_instructions.max == 0' \
    '.would_conflict | .compared >= 500 and .rate <= 0.02'
costs sixteen_transfers "$most <= 560"
# A region has some 50 instructions besides its reads.
costs sum_of_1000_variables "$most <= 8 * 1000 + 50"
costs sum_of_1000_items "$most < 3 * 1000"

if grep -qw avx2 /proc/cpuinfo; then
    step "a build for newer CPUs"
    RUSTFLAGS="${RUSTFLAGS:-} -C target-cpu=x86-64-v3" CARGO_TARGET_DIR=$build_dir/x86-64-v3 costs wide
else
    step "this CPU has no AVX2, so a build for newer CPUs is not tested"
fi
