# What longmed promises to Rust programs: the released interface, and the least version of Rust.

# The commit of the last release.
RELEASED ?= bd0bcfe

.PHONY: check-semver check-least-rust

## check-semver: check that no crate breaks the interface of the commit RELEASED (installs cargo-semver-checks)
check-semver:
	CARGO="$(CARGO)" checks/semver.sh "$(TARGET_DIR)" "$(RELEASED)"

## check-least-rust: compile with the rust-version of Cargo.toml (needs that toolchain in rustup, or micromamba)
check-least-rust:
	checks/least-rust.sh "$(TARGET_DIR)"
