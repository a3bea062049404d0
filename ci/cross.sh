#!/usr/bin/env bash
# Runs the tests on another CPU under qemu. Usage: ci/cross.sh TARGET [--short | ARGUMENTS FOR CARGO TEST]
source "$(dirname "$0")/lib/common.sh"
source ci/lib/debian-rust.sh

target=${1:-}
case $target in
    powerpc64le-unknown-linux-gnu) qemu=ppc64le debian=ppc64el ;;
    sparc64-unknown-linux-gnu) qemu=sparc64 debian=sparc64 ;;
    aarch64-unknown-linux-gnu) qemu=aarch64 debian=arm64 ;;
    *) fail "usage: ci/cross.sh {powerpc64le,sparc64,aarch64}-unknown-linux-gnu [--short | CARGO ARGUMENTS]" ;;
esac
shift
gnu=${target/-unknown/}

need_packages qemu-user "gcc-$gnu" "libc6-dev-$debian-cross"
set_for_target "$target" LINKER "$gnu-gcc"
set_for_target "$target" RUNNER "qemu-$qemu -L /usr/$gnu"
# Optimising the tests would take longer than running them unoptimised with shorter loops.
export CARGO_TARGET_DIR=$build_dir/cross CARGO_PROFILE_DEV_DEBUG=false RUST_BACKTRACE=0 HYTM_SLOW_MACHINE=1
# But qemu is so slow at SPARC's register windows that there the calls must be inlined.
[[ $qemu != sparc64 ]] || export CARGO_PROFILE_DEV_OPT_LEVEL=1

# A standard library from `rustup target add` saves building one.
[[ -d $(rustc --print target-libdir --target "$target") ]] || use_built_std "$target" "$target"

run_tests() {
    cargo test --locked --target "$target" --no-fail-fast "$@"
}

case ${1:-} in
    "") run_tests -p hytm -p hytm-collections -p hytm-arch -p hytm-fallback -p hytm-htm --tests ;;
    --short)
        # These take minutes under qemu.
        run_tests -p hytm --test concurrency --test drop_in -- --skip two_hundred --skip semantic:: --skip long_chain
        ;;
    *)
        run_tests "$@"
        exit
        ;;
esac

if [[ $qemu == ppc64le ]]; then
    step "forcing the back end on, as qemu hides it"
    export RUSTFLAGS="${RUSTFLAGS:-} --cfg hytm_force_htm"
    # Only an optimized build moves the failure path far from `tbegin.`.
    run_tests -p hytm-arch --lib --release
    run_tests -p hytm --test forced_fallback
fi
