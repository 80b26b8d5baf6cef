#!/usr/bin/env bash
# Builds the R package, checks it, installs it outside the checkout, and compares it with the command there.
source "$(dirname "$0")/common.sh"
programs=(longmed)
use_programs "$1"

# Without the program, the tests would be skipped and the examples would do nothing.
export LONGMED_REQUIRED=true
# The test of names that are not ASCII would be skipped in the C locale.
export LC_ALL=C.UTF-8
version=$(longmed --version)
grep -qx "Version: ${version#longmed }" "$root/r/longmed/DESCRIPTION" || fail "the R package is not of $version"

cd "$work"
quietly R CMD build "$root/r/longmed"
# R would look for circular dependencies in a repository, so it is given an empty one.
mkdir -p "$scratch/repository/src/contrib" && touch "$scratch/repository/src/contrib/PACKAGES"
echo "options(repos = 'file://$scratch/repository')" >"$scratch/profile.R"
R_PROFILE_USER="$scratch/profile.R" quietly R CMD check --no-manual longmed_*.tar.gz
grep -qx 'Status: OK' longmed.Rcheck/00check.log || { cat "$scratch/log" >&2 && fail "R CMD check is not clean"; }
grep -q 'SKIP 0 | PASS [1-9]' longmed.Rcheck/tests/testthat.Rout ||
    { cat longmed.Rcheck/tests/testthat.Rout >&2 && fail "not all of the package's tests ran"; }
echo "ok: R CMD check is clean"

mkdir library
quietly R CMD INSTALL --library=library longmed_*.tar.gz
export R_LIBS="$work/library"
Rscript "$root/checks/r_examples.R" "$root/pipelines"

ln -s "$root/fixtures" fixtures
for heading in "## A first analysis" "## Results" "## Keeping and opening a folder" "## Replacing a stage" \
    "## A time to an event" "## Multiple imputation" "## Errors and warnings"; do
    block r.md "$heading" r | grep . || fail "docs/r.md has no example under $heading"
done >manual.R
# The translations from other packages are the page's calls of longmed(), on one wave of the bundled data.
echo 'cohort <- transform(subset(coaching, month == 3), A = +(care == "coaching"), M = active, Y = +(sbp > 135))' >>manual.R
sed -n '/^\(fit <- \)\?longmed($/,/^)$/p' "$root/docs/from-r-and-python.md" | grep . >>manual.R
quietly Rscript manual.R
echo "ok: the manual's R calls run"
