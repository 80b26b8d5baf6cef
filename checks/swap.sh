#!/usr/bin/env bash
# Runs the Python and R examples of pipelines/swap through Make. Usage: swap.sh PROGRAM_FOLDER
source "$(dirname "$0")/common.sh"
bin=$(cd "$1" && pwd)
cd "$root"

run() {
    quietly make -f pipelines/longmed.mk all BIN="$bin" STUDY=pipelines/swap/study.toml OUT="$work/$1" "${@:2}"
}
boosted="python3 pipelines/swap/boosted_exposure.py --exposure graduate --covariates black,hisp"

run own
run boosted FIT_EXPOSURE="$boosted"
run logit FIT_MEDIATORS="Rscript pipelines/swap/mediator.R logit"
run probit FIT_MEDIATORS="Rscript pipelines/swap/mediator.R probit"
for _ in first second; do
    run both FIT_EXPOSURE="$boosted" FIT_MEDIATORS="Rscript pipelines/swap/mediator.R probit"
done
! grep ': wrote ' "$scratch/log" || fail "a second run did work"
python3 checks/swap_results.py "$work"

run both
diff -rq -x '*.stamp' "$work/own" "$work/both" || fail "the other tools left a trace after their stages were restored"
echo "check-swap: passed"
