# shellcheck shell=bash disable=SC2154
# Provides a standard library for where rustup has none: another platform, or ThreadSanitizer. Needs common.sh.
#
# Debian's Rust comes with the library's source. It is unpacked in the cache, not installed, so that the machine's own
# `cargo` and `rustc` stay as they are.

debian_rust=$cache_dir/debian-rust

# Prints the dependency of package $1 whose name starts with $2, as those names hold a version.
dependency_of() {
    apt-cache depends "$1" | sed -n "s/^ *Depends: \($2[0-9.]*\)$/\1/p"
}

unpack_debian_rust() (
    step "unpacking Debian's Rust in $debian_rust"
    apt_update
    std=$(dependency_of libstd-rust-web-dev libstd-rust-web-)
    llvm=$(dependency_of "$std" libllvm)
    rm -rf "$debian_rust.partial"
    mkdir -p "$debian_rust.partial"
    cd "$debian_rust.partial" || exit
    apt-get -qq -o APT::Sandbox::User="$(id -un)" download rustc-web rust-web-src libstd-rust-web-dev "$std" "$llvm"
    for deb in *.deb; do
        dpkg -x "$deb" .
        rm "$deb"
    done
    mv "$debian_rust.partial" "$debian_rust"
)

# Makes cargo compile with Debian's Rust.
use_debian_rust() {
    need_packages libz3-4 libedit2 libxml2 libffi8
    [[ -d $debian_rust ]] || unpack_debian_rust
    LD_LIBRARY_PATH=$debian_rust/usr/lib/$(gcc -print-multiarch)${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}
    export LD_LIBRARY_PATH RUSTC=$debian_rust/usr/bin/rustc RUSTDOC=$debian_rust/usr/bin/rustdoc
}

build_std() (
    target=$1 sysroot=$2
    step "building the standard library for $target, once"
    scratch=$(mktemp -d)
    trap 'rm -rf "$scratch"' EXIT
    cd "$scratch" || exit
    cargo init -q --lib --vcs none --name empty
    # WebAssembly cannot unwind, and runs no tests here.
    if [[ $target == wasm* ]]; then crates=std,panic_abort; else crates=std,test; fi
    # A low level of optimisation shortens the build.
    RUSTC_BOOTSTRAP=1 CARGO_PROFILE_RELEASE_OPT_LEVEL=1 \
        cargo build -q --release -Zbuild-std="$crates" --target "$target" --target-dir built
    mkdir -p "$sysroot.partial/lib/rustlib/$target/lib"
    find "built/$target" \( -name '*.rlib' -o -name '*.rmeta' \) ! -name 'libempty*' \
        -exec cp -t "$sysroot.partial/lib/rustlib/$target/lib" {} +
    mv "$sysroot.partial" "$sysroot"
)

# `use_built_std TARGET NAME` makes `cargo --target TARGET` use a standard library built with the present RUSTFLAGS,
# which is kept in the folder that it leaves in `sysroot`.
use_built_std() {
    use_debian_rust
    sysroot=$debian_rust/sysroots/$2
    [[ -d $sysroot ]] || build_std "$1" "$sysroot"
    export RUSTFLAGS="${RUSTFLAGS:-} --sysroot $sysroot"
}

# Unpacks the standard library that Debian has built for one of its own architectures. The package lists are private,
# so that the machine is not set up for that architecture.
fetch_std() (
    target=$1 architecture=$2 sysroot=$3
    step "fetching the standard library for $target, once"
    scratch=$(mktemp -d)
    trap 'rm -rf "$scratch"' EXIT
    cd "$scratch" || exit
    mkdir -p lists/partial
    apt=(apt-get -qq -o Dir::State::Lists="$PWD/lists" -o Dir::Cache="$PWD" -o APT::Sandbox::User="$(id -un)"
        -o APT::Architecture="$architecture" -o APT::Architectures="$architecture" -o Acquire::Languages=none)
    "${apt[@]}" update
    "${apt[@]}" download libstd-rust-web-dev
    dpkg -x ./*.deb .
    mkdir -p "${sysroot%/*}"
    mv usr "$sysroot"
)

# `use_debians_std TARGET ARCHITECTURE` is like `use_built_std`, for a target that Debian ships.
use_debians_std() {
    use_debian_rust
    sysroot=$debian_rust/sysroots/$1
    [[ -d $sysroot ]] || fetch_std "$1" "$2" "$sysroot"
    export RUSTFLAGS="${RUSTFLAGS:-} --sysroot $sysroot"
}
