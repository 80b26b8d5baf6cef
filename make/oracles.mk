.PHONY: check-r check-reference check-faults lint-python

# A folder of reference cases, with its own program `check`.
REFERENCE ?= ../shared/reference
# A folder of small studies that once went wrong, likewise.
FAULTS ?= ../shared/faults

## check-r: remake the values from R in fixtures/, and compare them with the stored ones
check-r:
	python3 checks/remake_fixtures.py

# `check` fails when it finds no case, so each group has a call of its own.
## check-reference: run the external reference cases in REFERENCE
check-reference: build
	python3 "$(REFERENCE)/check" --bin "$(BIN)"
	python3 "$(REFERENCE)/check" --bin "$(BIN)" estimators
	python3 "$(REFERENCE)/check" --bin "$(BIN)" survival

## check-faults: run the external studies in FAULTS (needs pandas and pyarrow)
check-faults: build
	python3 "$(FAULTS)/check" --bin "$(BIN)"
	python3 "$(FAULTS)/check" --bin "$(BIN)" pipeline

## lint-python: run ruff and mypy on all Python
lint-python:
	ruff check .
	ruff format --check .
	git ls-files '*.py' ':!python' | xargs -n 1 mypy --disallow-untyped-defs --ignore-missing-imports --cache-dir target/mypy
	mypy --strict --ignore-missing-imports --cache-dir target/mypy python/longmed
