#!/usr/bin/env bash
# Compiles the workspace with the least Rust version that Cargo.toml states. Usage: least-rust.sh TARGET_FOLDER
source "$(dirname "$0")/common.sh"
least=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' "$root/Cargo.toml")
[[ -n $least ]] || fail "Cargo.toml states no rust-version"

installed=$(rustup toolchain list 2>/dev/null | grep -m 1 -o "^${least//./\\.}[.-][^ ]*") || true
if [[ -n $installed ]]; then
    toolchain=$(rustup run "$installed" rustc --print sysroot)
else
    toolchain=$tools/rust-$least
    if [[ ! -x $toolchain/bin/cargo ]]; then
        command -v micromamba >/dev/null || fail "run \`rustup toolchain install $least\`, or install micromamba"
        quietly micromamba create --yes --prefix "$toolchain" --override-channels --channel conda-forge "rust=$least"
    fi
fi

export RUSTC=$toolchain/bin/rustc
[[ $("$RUSTC" --version) == "rustc $least"[.\ ]* ]] || fail "$RUSTC is not Rust $least"
"$toolchain/bin/cargo" check --quiet --workspace --all-features --locked --manifest-path "$root/Cargo.toml" \
    --target-dir "$1/least-rust"
echo "check-least-rust: passed with Rust $least"
