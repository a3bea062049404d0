#!/usr/bin/env bash
# Tests hytm for another platform. Usage: ci/cross.sh TARGET [--short | ARGUMENTS FOR CARGO TEST]
#
# The targets are listed below, and docs/internals/verification.md says what is run for each.
source "$(dirname "$0")/lib/common.sh"
source ci/lib/debian-rust.sh

target=${1:-}
shift || true
# Optimising the tests would take longer than running them unoptimised with shorter loops.
export CARGO_TARGET_DIR=$build_dir/cross CARGO_PROFILE_DEV_DEBUG=false RUST_BACKTRACE=0 HYTM_SLOW_MACHINE=1

# A standard library from `rustup target add` saves getting another.
rustup_has_std() {
    [[ -d $(rustc --print target-libdir --target "$target") ]]
}

# `prepare_linux DEBIAN'S-ARCHITECTURE QEMU'S-ARCHITECTURE`
prepare_linux() {
    local gnu=${target/-unknown/}
    need_packages qemu-user "gcc-$gnu" "libc6-dev-$1-cross"
    set_for_target "$target" LINKER "$gnu-gcc"
    set_for_target "$target" RUNNER "qemu-$2 -L /usr/$gnu"
    # qemu 7.2 crashes when a forked child starts a thread, also in a C program.
    skipped=(--skip a_child_starts_its_own_timer)
    if [[ $1 == i386 ]] && "/usr/$gnu/lib/ld-linux.so.2" --version &>/dev/null; then
        # This kernel runs 32-bit programs itself.
        export RUSTFLAGS="${RUSTFLAGS:-} -Clink-arg=-Wl,-I/usr/$gnu/lib/ld-linux.so.2,-rpath,/usr/$gnu/lib"
        set_for_target "$target" RUNNER env
        skipped=()
    fi
    if rustup_has_std; then
        return
    elif [[ $1 == sparc64 ]]; then
        use_built_std "$target" "$target"
    else
        use_debians_std "$target" "$1"
    fi
}

prepare_windows() {
    need_packages gcc-mingw-w64-x86-64-win32 wine wine64
    export WINEPREFIX=$cache_dir/wine WINEDEBUG=-all
    set_for_target "$target" RUNNER wine
    rustup_has_std || use_built_std "$target" "$target"
    local random=$WINEPREFIX/drive_c/windows/system32/bcryptprimitives.dll
    [[ -f $random ]] || wineboot --init
    [[ -f $random ]] || x86_64-w64-mingw32-gcc -shared -o "$random" ci/lib/process-prng.c
}

run_on_wasm() {
    source ci/lib/program.sh
    command -v node >/dev/null || fail "this needs Node.js 20 or later"
    if ! rustup_has_std; then
        need_packages wasi-libc
        set_for_target "$target" LINKER "$(rustc --print sysroot)/lib/rustlib/$host/bin/rust-lld"
        use_built_std "$target" "$target"
        ln -sfn /usr/lib/wasm32-wasi "$sysroot/lib/rustlib/$target/lib/self-contained"
        # wasi.mjs supplies what that library lacks.
        RUSTFLAGS+=" -Clink-arg=--import-undefined"
    fi
    cp ci/lib/wasi.mjs "$scratch"
    (
        cd "$scratch"
        npm install --silent --prefix . typescript@5 @types/node@20
        node_modules/.bin/tsc --allowJs --checkJs --strict --noEmit --skipLibCheck --module nodenext wasi.mjs
    )
    set_for_target "$target" RUNNER "node --no-warnings $scratch/wasi.mjs"
    dependencies_in "$PWD" | new_program one_thread
    program run --target "$target" --features hytm/wait-on-retry,hytm/hot-spots
    program run --target "$target"
}

type_check() {
    local std=()
    if ! rustup_has_std; then
        use_debian_rust
        export RUSTC_BOOTSTRAP=1
        std=(-Zbuild-std=std)
    fi
    cargo check --locked "${std[@]}" --target "$target" -p hytm -p hytm-collections --all-features
}

run_tests() {
    cargo test --locked --target "$target" --no-fail-fast "$@"
}

short_extras=() skipped=()
case $target in
    powerpc64le-unknown-linux-gnu) prepare_linux ppc64el ppc64le ;;
    aarch64-unknown-linux-gnu) prepare_linux arm64 aarch64 ;;
    i686-unknown-linux-gnu)
        prepare_linux i386 i386
        # Arrays and blocks are laid out in words.
        short_extras=(-p hytm-collections --test transactional)
        ;;
    sparc64-unknown-linux-gnu)
        prepare_linux sparc64 sparc64
        # qemu is so slow at SPARC's register windows that the calls must be inlined.
        export CARGO_PROFILE_DEV_OPT_LEVEL=1
        ;;
    x86_64-pc-windows-gnu)
        prepare_windows
        # These test thread exit and thread-local destructors.
        short_extras=(-p hytm-collections --test memory)
        ;;
    wasm32-wasip1)
        run_on_wasm
        exit
        ;;
    aarch64-apple-darwin | x86_64-pc-windows-msvc)
        type_check
        exit
        ;;
    *) fail "usage: ci/cross.sh TARGET [--short | CARGO ARGUMENTS], for a target in docs/internals/verification.md" ;;
esac

case ${1:-} in
    "") run_tests -p hytm -p hytm-collections -p hytm-arch -p hytm-fallback -p hytm-htm --tests -- "${skipped[@]}" ;;
    --short)
        # What is skipped takes minutes under qemu.
        run_tests -p hytm --test concurrency --test drop_in "${short_extras[@]}" \
            -- --skip two_hundred --skip semantic:: --skip long_chain
        ;;
    *)
        run_tests "$@"
        exit
        ;;
esac

if [[ $target == powerpc64le-* ]]; then
    step "forcing the back end on, as qemu hides it"
    export RUSTFLAGS="${RUSTFLAGS:-} --cfg hytm_force_htm"
    # Only an optimized build moves the failure path far from `tbegin.`.
    run_tests -p hytm-arch --lib --release
    run_tests -p hytm --test forced_fallback
fi
