#!/usr/bin/env bash
# Fails if the checkout breaks a program written against release 0.1.0. Usage: ci/released.sh [--full]
#
# `--full` also runs that program against the release itself, and compares the two with cargo-semver-checks, which
# takes too long to build for every run. It needs the release's commit in the clone.
source "$(dirname "$0")/lib/common.sh"
source ci/lib/program.sh

release=b28e0ff

run_against() {
    new_program released <<END
$(dependencies_in "$1")
[features]
wait-on-retry = ["hytm/wait-on-retry", "hytm-collections/wait-on-retry"]
profiling = ["hytm/profiling"]
no-htm = ["hytm/no-htm"]
fast-stm = ["hytm/hash-registers", "hytm/early-conflict-detection"]
dashmap = ["hytm-collections/dashmap"]
imbl = ["hytm-collections/imbl"]
END
    program check
    program run --all-features
}

step "against the checkout"
run_against "$PWD"
[[ ${1:-} == --full ]] || exit 0

step "against the release"
mkdir "$scratch/release"
git archive "$release" | tar -xC "$scratch/release"
run_against "$scratch/release"

step cargo-semver-checks
PATH=$PATH:$cache_dir/tools/bin
# Optimising it would take longer than it ever runs.
command -v cargo-semver-checks >/dev/null || CARGO_PROFILE_RELEASE_OPT_LEVEL=0 CARGO_PROFILE_RELEASE_LTO=off \
    cargo install -q --locked cargo-semver-checks --root "$cache_dir/tools"
cargo semver-checks -p hytm -p hytm-collections --all-features --release-type minor --baseline-root "$scratch/release"
