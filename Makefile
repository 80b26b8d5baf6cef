# Builds longmed and runs a study with it. `make help` lists the targets.

STUDY ?= pipelines/cohort/study.toml
CARGO ?= cargo
BIN ?= $(or $(CARGO_TARGET_DIR),target)/release

include pipelines/longmed.mk
# The checks against outside tools, the benchmark, the validation and the release archive.
include $(sort $(wildcard make/*.mk))

.PHONY: build test docs lint clean help

programs: build

## all: analyse STUDY (default: the bundled cohort) into OUT (default: out). REPORT_FLAGS=--docx adds report.docx
## status: say what `all` would run, and why
## build: compile the programs
build:
	@MAKEFLAGS= $(CARGO) build --release --locked --workspace $$([ -x "$${LONGMED_BIN}longmed" ] && echo --quiet)

## test: run the tests, which need only Rust and Make
test:
	MAKEFLAGS= $(CARGO) test --release --locked --workspace

## docs: write docs/warnings.md from the doc comments of the warnings' codes
docs:
	MAKEFLAGS= LONGMED_WRITE_DOCS=1 $(CARGO) test --release --locked --workspace --test integration the_manual_lists

## lint: run rustfmt and clippy
lint:
	$(CARGO) fmt --all --check
	MAKEFLAGS= $(CARGO) clippy --locked --workspace --all-targets --all-features -- -D warnings

## clean: remove what was built, and the files that longmed wrote in OUT
clean:
	[ ! -x "$${LONGMED_BIN}longmed" ] || "$${LONGMED_BIN}longmed" clean --out "$$LONGMED_OUT"
	$(CARGO) clean
	rm -rf dist

help:
	@sed -n 's/^## //p' $(MAKEFILE_LIST)
