#!/usr/bin/env bash
# Programs outside the checkout build and run against hytm: as a git dependency on the last commit, and from what
# `cargo package` would publish. Usage: ci/package.sh [--each-feature]
source "$(dirname "$0")/lib/common.sh"
source ci/lib/program.sh

mode=${1:-}

features_of() {
    sed -n '/^\[features\]/,/^\[/s/^\([a-z-]*\) = .*/\1/p' "$1" | grep -vx default
}
features=$({ features_of Cargo.toml && features_of collections/Cargo.toml; } | sort -u)

# Runs ci/programs/features.rs. `$1` says where the libraries come from, and `$2` is more of the manifest.
run_with_features() {
    local feature
    {
        dependencies_on "$1" "$1"
        echo 'serde_json = "1"'
        echo 'tracing = { version = "0.1", default-features = false, features = ["std"] }'
        echo '[features]'
        for feature in $features; do
            if features_of collections/Cargo.toml | grep -x "$feature" >/dev/null; then
                echo "$feature = [\"hytm-collections/$feature\"]"
            else
                echo "$feature = [\"hytm/$feature\"]"
            fi
        done
        echo "${2:-}"
    } | new_program features
    program run --all-features
    [[ $mode == --each-feature ]] || return 0
    for feature in "" $features; do
        step "with ${feature:-no feature}"
        program run --features "$feature"
    done
}

step "as a git dependency"
# A copy, as the checkout may be a shallow clone or a worktree.
git init -q "$scratch/git"
git archive HEAD | tar -xC "$scratch/git"
git -C "$scratch/git" add -A
git -C "$scratch/git" -c user.name=ci -c user.email=ci@localhost -c commit.gpgsign=false commit -qm snapshot
new_program renamed <<END
[dependencies]
stm = { package = "hytm", git = "file://$scratch/git" }
hytm-collections = { git = "file://$scratch/git" }
END
program run
[[ $mode != --each-feature ]] || run_with_features "git = \"file://$scratch/git\""

step "from packaged crates"
cargo package -q --locked --workspace --allow-dirty --no-verify --target-dir "$scratch"
rm "$scratch"/package/hytm-{bench,history}-*.crate
patches='[patch.crates-io]'
for crate in "$scratch"/package/*.crate; do
    # Fresh times, or cargo might take an older build for this one.
    tar -xmf "$crate" -C "$scratch"
    name=$(basename "$crate" .crate)
    patches+=$'\n'"${name%%-[0-9]*} = { path = \"$scratch/$name\" }"
done
# What users of the first release have written.
run_with_features 'version = "0.1"' "$patches"
