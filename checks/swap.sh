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
both=(FIT_EXPOSURE="$boosted" FIT_MEDIATORS="Rscript pipelines/swap/mediator.R probit")
run both "${both[@]}"
grep -q ': wrote ' "$scratch/log" || fail "the log of a first run does not show its work"
run both "${both[@]}"
! grep ': wrote ' "$scratch/log" || fail "a second run did work"
python3 checks/swap_results.py "$work"

run both
diff -rq -x '*.stamp' "$work/own" "$work/both" || fail "the other tools left a trace after their stages were restored"

# As on a cluster: outside the checkout, with no `longmed` beside the stages, and the swap named in the study.
mkdir -p "$work/node/bin" && cd "$work/node"
for program in "${programs[@]}"; do cp "$bin/$program" bin; done
cp "$root/fixtures/data/wages.csv" "$root/pipelines/swap/boosted_exposure.py" .
sed -e 's|^path = .*|path = "wages.csv"|' -e 's|^replicates = .*|replicates = 32|' "$root/pipelines/swap/boosted.toml" >study.toml
bin/longmed make-rules >Makefile
mv bin/longmed .

refused "python3 boosted_exposure.py" make all BIN=bin
quietly make -j2 all BIN=bin RUN_COMMANDS=1 SHARDS=4 FLAGS="--threads 1"
[[ $(find out/parts -name '*-of-4.parquet' | wc -l) == 4 ]] || fail "there are not four shards"
grep -q "subsample.*32 replicates, 0 failed" out/summary.txt || fail "the intervals are not by subsample"
cmp <(cut -d, -f1-6 out/effects.csv) <(cut -d, -f1-6 "$work/boosted/effects.csv") || fail "[stages] and FIT_EXPOSURE differ"
quietly ./longmed inspect out/weights.parquet --why
grep -q "exposure  graduate = 0" "$scratch/log" || fail "--why does not explain the largest weight"
echo "check-swap: passed"
