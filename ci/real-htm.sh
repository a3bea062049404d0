#!/usr/bin/env bash
# For an owner of a CPU with RTM or POWER HTM: the stress tests on the real hardware, then the benchmarks. Fails if no
# region commits. Leaves hytm-bench-TIME.json, or the file that `--out` names.
# Usage: [ROUNDS=5] [HYTM_HTM=trust-microcode] ci/real-htm.sh [ARGUMENTS FOR HYTM-BENCH]
source "$(dirname "$0")/lib/common.sh"

rounds=${ROUNDS:-5}
[[ $rounds =~ ^[1-9][0-9]*$ ]] || fail "ROUNDS should be a positive number, not '$rounds'"

# Each step sets its own mode. Whether to trust a Skylake's microcode is for its owner to say.
setting=${HYTM_HTM:-}
trust=
[[ ${setting,,} != *trust-microcode* ]] || trust=,trust-microcode

step "do transactions commit in hardware?"
summary=$(HYTM_HTM=always$trust cargo run -q --locked --release --example bank)
echo "$summary"
grep -q '^commits: [1-9][0-9]* in hardware' <<<"$summary" || fail "no region committed on this machine"
! grep -qi '^hardware: .*emulated' <<<"$summary" || fail "this machine's regions are emulated"
HYTM_EXPECT_HTM=1 cargo test -q --locked --release -p hytm-arch

for ((round = 1; round <= rounds; round++)); do
    step "stress tests, round $round of $rounds"
    HYTM_HTM=always$trust cargo test -q --locked --release "${concurrency_tests[@]}"
done

# With the default policy, as that is what users get.
step "benchmarks"
HYTM_HTM=on$trust cargo run -q --locked --release -p hytm-bench -- "$@"
