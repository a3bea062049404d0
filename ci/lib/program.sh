# shellcheck shell=bash disable=SC2154
# Builds the programs in ci/programs as a user would: each as a package of its own, outside the checkout. Needs
# common.sh.

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# `new_program NAME` makes the package. The rest of its manifest, from `[dependencies]` on, is read from standard input.
new_program() {
    rm -rf "$scratch/program"
    mkdir "$scratch/program"
    cp -r ci/programs "$scratch/program"
    # The lock file keeps third-party versions, and so their builds, the same as the workspace's.
    cp Cargo.lock "$scratch/program"
    local main=programs/$1.rs
    [[ -f ci/$main ]] || main=programs/$1/main.rs
    {
        printf '[package]\nname = "%s"\nedition = "2021"\n[[bin]]\nname = "%s"\npath = "%s"\n' "$1" "$1" "$main"
        cat
    } >"$scratch/program/Cargo.toml"
}

# Runs a cargo command on the package: `program run --features serde`.
program() {
    cargo "$1" -q --manifest-path "$scratch/program/Cargo.toml" --target-dir "${CARGO_TARGET_DIR:-$build_dir}" "${@:2}"
}

# `dependencies_on HYTM COLLECTIONS` prints a dependency on each library, given where it comes from: `version = "0.1"`.
dependencies_on() {
    echo '[dependencies]'
    echo "hytm = { $1, default-features = false }"
    echo "hytm-collections = { $2, default-features = false }"
}

# `dependencies_in FOLDER` does so for the libraries of a checkout.
dependencies_in() {
    dependencies_on "path = \"$1\"" "path = \"$1/collections\""
}
