#!/usr/bin/env bash
# Puts each one-line fault listed in ci/mutants/ into a copy of the checkout, and shows that its check catches it.
# Usage: ci/mutants.sh [PATTERN], which is looked for in `NAME (CHECK)`. It takes a while, so it runs on demand.
# `ci/mutants.sh --lint` builds nothing, and only checks that each entry still names a line and a test that exist.
#
# An entry's `from` must be in its `file` exactly once, and its `check` must fail when that is replaced with `to`. A
# check is `native BINARY TEST`, `collection BINARY TEST` (of hytm-collections), `unit TEST` (the engine's own),
# `regions BINARY TEST` (emulated RTM) or `model TEST` (loom).
source "$(dirname "$0")/lib/common.sh"
source ci/lib/emulator.sh

wanted=${1:-}
lists=("$PWD"/ci/mutants/*.txt)
copy=$build_dir/mutants/checkout log=$build_dir/mutants/log

# The checks that the list may name. Each takes the name of one test.
native() {
    # A lost wake-up or deadline makes its test wait for ever.
    set_for_target "$host" RUNNER "timeout 60"
    HYTM_HTM=off cargo test --locked --test "$1" -- --exact "$2"
}
collection() {
    set_for_target "$host" RUNNER "timeout 60"
    HYTM_HTM=off cargo test --locked -p hytm-collections --test "$1" -- --exact "$2"
}
unit() { cargo test --locked -p hytm-fallback --lib -- --exact "$1"; }
regions() { emulated "" cargo test --locked --release --test "$1" -- --exact "$2" --include-ignored; }
model() { HYTM_LOOM_QUICK_BUILD=1 ci/loom.sh --exact "$1"; }

# Says whether the check passes. A test that did not build or run is neither a pass nor a catch.
passes() {
    local words status
    read -ra words <<<"$1"
    set +e
    (
        set -e
        "${words[@]}"
    ) >"$log" 2>&1 </dev/null
    status=$?
    set -e
    grep -q '^running 1 test' "$log" || fail "no test ran for '$1': $(tail -n 30 "$log")"
    verdict=$((status == 0))
}

declare -A has_passed=()
caught=0 survived=0 verdict=0
check_entry() {
    [[ $(grep -oF -- "$from" "$file" | wc -l) == 1 ]] || fail "$name: '$from' is not in $file exactly once"
    git grep -qw --untracked "${check##*[ :]}" -- '*.rs' || fail "$name: there is no test for '$check'"
}

check_original() {
    [[ -z ${has_passed[$check]:-} ]] || return 0
    passes "$check"
    ((verdict)) || fail "'$check' fails with no fault in place: $(tail -n 30 "$log")"
    has_passed[$check]=yes
}

try_mutant() {
    local original
    original=$(<"$file")
    printf '%s\n' "${original/"$from"/"$to"}" >"$file"
    passes "$check"
    printf '%s\n' "$original" >"$file"
    if ((verdict)); then
        echo "SURVIVED  $name ($check)"
        survived=$((survived + 1))
    else
        echo "caught    $name ($check)"
        caught=$((caught + 1))
    fi
}

for_each_mutant() {
    while read -r key value; do
        case $key in
            name:) name=$value ;;
            file:) file=$value ;;
            from:) from=$value ;;
            to:) to=$value ;;
            check:)
                check=$value
                if [[ "$name ($check)" =~ $wanted ]]; then "$1"; fi
                ;;
        esac
    done < <(cat "${lists[@]}")
}

wanted='' for_each_mutant check_entry
[[ $wanted != --lint ]] || exit 0

export CARGO_TARGET_DIR=$build_dir/mutants/target CARGO_PROFILE_DEV_DEBUG=false
mkdir -p "$copy"
# Fresh modification times, or cargo could take an interrupted run's mutant for the original.
git ls-files -z --cached --others --exclude-standard | tar -c --null -T - | tar -xm -C "$copy"
cd "$copy"

# In two passes, so that the original is built only once.
for_each_mutant check_original
for_each_mutant try_mutant

echo "$caught caught, $survived survived"
((caught > 0 && survived == 0))
