#!/usr/bin/env bash
# The README's `cargo test --workspace`, and every example, as each checks its own result.
source "$(dirname "$0")/lib/common.sh"

cargo test --locked --workspace

# The test run has built them. The README's release build of `bank` runs in emulated.sh.
for example in examples/*.rs; do
    # It needs a feature, so features.sh runs it.
    [[ $example == examples/hot_spot.rs ]] && continue
    step "$example"
    timeout 300 "$build_dir/debug/examples/$(basename "$example" .rs)"
done
