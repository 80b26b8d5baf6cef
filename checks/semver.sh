#!/usr/bin/env bash
# Checks that no library crate breaks a program written against a release. Usage: semver.sh TARGET_FOLDER RELEASE_COMMIT
#
# Left to itself, cargo-semver-checks compiles the dependencies twice for each crate. So it is given rustdoc's JSON, from
# one pass over each workspace.
source "$(dirname "$0")/common.sh"
mkdir -p "$1"
target=$(cd "$1" && pwd)
release=$(git -C "$root" rev-parse --verify "$2^{commit}") || fail "the commit $2 is not in this clone"

# This version must be able to read the JSON of the toolchain's rustdoc.
version=0.51.0
checker=$tools/cargo-semver-checks-$version
if [[ ! -x $checker/bin/cargo-semver-checks ]]; then
    # The optimiser would take far longer than it saves.
    CARGO_PROFILE_RELEASE_OPT_LEVEL=0 CARGO_PROFILE_RELEASE_LTO=off CARGO_PROFILE_RELEASE_CODEGEN_UNITS=16 \
        quietly "${CARGO:-cargo}" install --locked cargo-semver-checks --version "$version" --root "$checker"
fi

# JSON is an unstable output of rustdoc. Allowing that for cargo as a whole would compile the dependencies again.
printf '#!/bin/sh\nRUSTC_BOOTSTRAP=1 exec rustdoc "$@"\n' >"$scratch/rustdoc"
chmod +x "$scratch/rustdoc"
export RUSTDOC=$scratch/rustdoc
export RUSTDOCFLAGS="-Z unstable-options --output-format json --document-private-items --document-hidden-items --cap-lints allow"

# describe WORKSPACE TARGET_FOLDER writes the interface of each library crate to TARGET_FOLDER/doc.
describe() {
    rm -rf "$2/doc"
    quietly "${CARGO:-cargo}" doc --locked --no-deps --lib --workspace --exclude longmed-python \
        --manifest-path "$1/Cargo.toml" --target-dir "$2"
}

describe "$root" "$target"

released=$target/semver/$release-$(rustdoc --version | cut -d ' ' -f 2)
if [[ ! -d $released ]]; then
    git -C "$root" archive "$release" | tar -x -C "$work"
    mkdir -p "$scratch/target" "$target/semver"
    cp -Rp "$target/debug" "$scratch/target"
    # Cargo would take the checkout's own crates for those of the release.
    rm -rf "$scratch"/target/debug/.fingerprint/longmed-*
    describe "$work" "$scratch/target"
    mv "$scratch/target/doc" "$released"
fi

crates=("$released"/*.json) broken=()
libraries=$(git -C "$root" ls-tree -r --name-only "$release" crates | grep -v '^crates/python/' | grep -c '/src/lib\.rs$')
((${#crates[@]} == libraries)) || fail "the release has $libraries libraries, but $released describes ${#crates[@]}"

for before in "${crates[@]}"; do
    crate=$(basename "$before" .json)
    if ! "$checker/bin/cargo-semver-checks" semver-checks --release-type minor \
        --baseline-rustdoc "$before" --current-rustdoc "$target/doc/$crate.json" >"$scratch/log" 2>&1; then
        cat "$scratch/log" >&2
        broken+=("$crate")
    fi
done
((${#broken[@]} == 0)) || fail "these crates break the interface of $2: ${broken[*]}"
echo "check-semver: passed for $libraries crates"
