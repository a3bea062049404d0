#!/usr/bin/env bash
# Lints and runs the loom models of the engine. Usage: ci/loom.sh [ARGUMENTS FOR THE TEST BINARY]
source "$(dirname "$0")/lib/common.sh"

# A folder of its own, as other flags would rebuild everything in the shared one.
export RUSTFLAGS="--cfg hytm_loom" CARGO_TARGET_DIR=$build_dir/loom CARGO_PROFILE_RELEASE_DEBUG_ASSERTIONS=true
models=(--locked --release --features no-htm --test loom)
# For ci/mutants.sh, which builds often and runs little.
if [[ -n ${HYTM_LOOM_QUICK_BUILD:-} ]]; then
    export CARGO_PROFILE_RELEASE_INCREMENTAL=true
    for crate in hytm hytm-collections hytm-fallback hytm-htm; do
        models+=(--config "profile.release.package.$crate.opt-level=0")
    done
fi

step "models"
cargo test "${models[@]}" -- "$@"
# With arguments, the caller is after one model's verdict.
if (($# == 0)); then
    step "clippy"
    cargo clippy -q "${models[@]}" -- -D warnings
fi
