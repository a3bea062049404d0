#!/usr/bin/env bash
# Fails if the checkout breaks a program written against release 0.1.0, whose commit must be in the clone.
#
# One such program runs against both, and cargo-semver-checks compares the rest of their interfaces.
source "$(dirname "$0")/lib/common.sh"
source ci/lib/program.sh

release=b28e0ff
git cat-file -e "$release^{commit}" 2>/dev/null || fail "release $release is not in this clone: run git fetch --unshallow"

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

step "against the release"
mkdir "$scratch/release"
git archive "$release" | tar -xC "$scratch/release"
run_against "$scratch/release"

step cargo-semver-checks
# It reads rustdoc's JSON, whose format changes, so a newer Rust may need a newer version.
version=0.51.0
tool=$cache_dir/cargo-semver-checks-$version
# Optimising it would take longer than it ever runs.
[[ -x $tool/bin/cargo-semver-checks ]] || CARGO_PROFILE_RELEASE_OPT_LEVEL=0 CARGO_PROFILE_RELEASE_LTO=off \
    cargo install -q --locked "cargo-semver-checks@$version" --root "$tool" --target-dir "$scratch/tool"
PATH=$tool/bin:$PATH
cargo semver-checks -p hytm -p hytm-collections --all-features --release-type minor --baseline-root "$scratch/release"
