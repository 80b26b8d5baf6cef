#!/usr/bin/env bash
# Packages every crate, and builds each from its package. Usage: package.sh TARGET_FOLDER
source "$(dirname "$0")/common.sh"
mkdir -p "$1"

# Cargo takes a packaged crate of the same version and path for unchanged, and would build against the last run's.
# A new path to the same folder prevents that, and still reuses the other dependencies.
ln -s "$(cd "$1" && pwd)" "$scratch/target"
CARGO_PROFILE_DEV_DEBUG=false CARGO_INCREMENTAL=0 \
    "${CARGO:-cargo}" package --workspace --locked --allow-dirty --target-dir "$scratch/target"
echo "check-package: passed"
