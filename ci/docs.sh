#!/usr/bin/env bash
# Builds the API documentation with warnings denied, and follows the manual's links, in its files and as rendered.
source "$(dirname "$0")/lib/common.sh"

document() {
    RUSTDOCFLAGS="-D warnings" cargo doc -q --locked --all-features --no-deps "$@"
}
# A link to another crate works only if that crate's pages are there already. Cargo deletes them while it builds them
# again, so hytm is built once, and alone.
document -p hytm
document --workspace --exclude hytm --exclude hytm-bench

need_packages python3
git ls-files -z --cached --others --exclude-standard '*.md' | xargs -0 python3 ci/lib/links.py
python3 ci/lib/links.py "$build_dir"/doc/hytm{,_collections,/guide,/guide/*/}/index.html
