#!/usr/bin/env bash
# Lints and tests hytm with each feature, and checks that `no-htm` leaves no HTM instruction in a program.
source "$(dirname "$0")/lib/common.sh"
source ci/lib/emulator.sh

# Between them, these two have every feature both on and off.
for features in --no-default-features --all-features; do
    step "$features"
    cargo clippy -q --locked -p hytm --all-targets "$features" -- -D warnings
done
for features in no-htm profiling,tracing; do
    step "the library with $features"
    cargo clippy -q --locked -p hytm --features "$features" -- -D warnings
done

step "hytm-collections with no features"
cargo clippy -q --locked -p hytm-collections --no-default-features -- -D warnings

# Every build with hytm's tests has serde, with more of its features than the libraries ask for.
step "both libraries with only serde"
cargo clippy -q --locked -p hytm-collections --no-default-features --features=serde -- -D warnings

for features in --no-default-features --all-features; do
    step "tests with $features"
    cargo test -q --locked -p hytm "$features" --test concurrency --test contention --test drop_in --test forms
done

step "the event that needs hardware"
if [[ $host == x86_64-*-linux-* ]]; then
    emulated "--park-rate 0" cargo test -q --locked -p hytm --features tracing --test hardware -- --ignored giving_up
fi

step "the example and the doctests that need hot-spots"
timeout 300 cargo run -q --locked -p hytm --all-features --example hot_spot
cargo test -q --locked -p hytm --all-features --doc -- hot_spots tutorial

# Prints how many HTM instructions the bank example has. It is unoptimised, so that dead code shows too.
htm_instructions() {
    cargo build -q --locked -p hytm --example bank "$@" || return
    objdump -d --no-show-raw-insn "$build_dir/debug/examples/bank" |
        awk '$2 ~ /^(xbegin|xend|xabort|xtest|tbegin\.|tend\.|tabort\.)$/ { count++ } END { print count + 0 }'
}

need_packages binutils
without=$(htm_instructions --features=no-htm)
with=$(htm_instructions)
step "$with HTM instructions by default, $without with no-htm"
((without == 0)) || fail "no-htm left HTM instructions in the program"
case $host in
    x86_64-* | powerpc64*) ((with > 0)) || fail "the search found none in the default build either, so it is broken" ;;
esac
