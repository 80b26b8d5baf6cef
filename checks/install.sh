#!/usr/bin/env bash
# Installs the last commit with cargo, and runs it outside the checkout. Usage: install.sh TARGET_FOLDER
source "$(dirname "$0")/common.sh"
# Cargo would take the checkout's own crates for those of the commit. A copy without them reuses only the dependencies.
target=$scratch/target
mkdir "$target"
[[ ! -d $1/release ]] || cp -Rp "$1/release" "$target"
rm -rf "$target"/release/.fingerprint/longmed-*
cd "$work"

"${CARGO:-cargo}" install --locked --git "file://$root" --rev "$(git -C "$root" rev-parse HEAD)" longmed \
    --root "$work/my tools" --target-dir "$target"
use_programs "my tools/bin"
rules=$work/longmed.mk
longmed make-rules >"$rules"
"$root/make/example.sh" "my study"
run_both_ways "my study/study.toml"
echo "check-install: passed"
