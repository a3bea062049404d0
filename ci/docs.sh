#!/usr/bin/env bash
# Builds the API documentation with warnings denied, and follows the manual's links, in its files and as rendered.
source "$(dirname "$0")/lib/common.sh"

# A link to another crate works only if that crate's folder is there already.
mkdir -p "$build_dir/doc/hytm"
RUSTDOCFLAGS="-D warnings" cargo doc -q --locked --workspace --exclude hytm-bench --all-features --no-deps

need_packages python3
git ls-files -z --cached --others --exclude-standard '*.md' | xargs -0 python3 ci/lib/links.py
python3 ci/lib/links.py "$build_dir"/doc/hytm{,_collections,/guide,/guide/*/}/index.html
