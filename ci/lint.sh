#!/usr/bin/env bash
# rustfmt, clippy, shellcheck and mypy on all code, with warnings denied. Also finds stale entries in ci/mutants/.
source "$(dirname "$0")/lib/common.sh"

need_packages shellcheck mypy
step shellcheck
git ls-files -z --cached --others --exclude-standard '*.sh' .ci/run ci/rtm-run/run | xargs -0 shellcheck
step mypy
mypy --strict --no-error-summary --cache-dir "$build_dir/mypy" ci/lib/*.py
step "the list of mutants"
ci/mutants.sh --lint

rustfmt --check --edition 2021 ci/programs/*.rs ci/programs/released/main.rs

for manifest in Cargo.toml ci/rtm-run/Cargo.toml; do
    step "$manifest"
    cargo fmt --all --check --manifest-path "$manifest"
    cargo clippy -q --locked --workspace --all-targets --manifest-path "$manifest" --target-dir "$build_dir" \
        -- -D warnings
done
