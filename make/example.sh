#!/bin/sh
# Copies the bundled cohort and its study into one folder, where they need no checkout. Usage: example.sh FOLDER
set -eu
root=$(dirname "$0")/..
mkdir -p "$1"
cat "$root/fixtures/data/cohort.csv" >"$1/cohort.csv"
sed 's|^path = .*|path = "cohort.csv"|' "$root/pipelines/cohort/study.toml" >"$1/study.toml"
