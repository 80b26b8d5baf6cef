#!/usr/bin/env bash
# Runs the Snakemake workflow and compares its results with Make's. Usage: snakemake.sh PROGRAM_FOLDER
source "$(dirname "$0")/common.sh"
use_programs "$1"
cd "$work"

workflow() {
    XDG_CACHE_HOME=$scratch/cache snakemake -s "$root/pipelines/snakemake/Snakefile" --cores 2 --config "$@"
}
written() {
    sed -n 's|.*: wrote .*/\([^/]*\)\.parquet$|\1|p' "$scratch/log" | sort | xargs
}

copy_case dropout-truncated "one/my study.toml" perturb
one=(study="one/my study.toml" out="one result" shards=3)
quietly workflow "${one[@]}"
same_as_make "one/my study.toml" "one result"

rm "one result"/{parts/replicates.shard-2-of-3.parquet,variance.parquet,effects.csv}
quietly workflow "${one[@]}"
[[ $(written) == "effects replicates replicates.shard-2-of-3 variance" ]] || fail "a rerun wrote: $(written)"

rm "one result/report.html"
quietly workflow "${one[@]}"
[[ -f "one result/report.html" ]] || fail "a deleted report was not made again"

quietly workflow "${one[@]}" docx=true png=true
[[ $(written) == effects && -s "one result/report.docx" && -s "one result/figures/effects.png" ]] ||
    fail "asking for a document wrote: $(written)"

echo "seed = 7" >>"one/my study.toml"
quietly workflow "${one[@]}" shards=2
[[ $(written) == "effects replicates replicates.shard-1-of-2 replicates.shard-2-of-2 variance" ]] ||
    fail "an edit to [variance] wrote: $(written)"
same_as_make "one/my study.toml" "one result"

copy_case imputed many/imputed.toml bootstrap
copy_case dose-weighted "many/by dose/study.toml" sandwich
for estimator in balancing regression; do
    copy_case dropout-long "many/$estimator.toml" bootstrap
    printf '[estimator]\nmethod = "%s"\n' "$estimator" >>"many/$estimator.toml"
done
quietly workflow studies=many out=results shards=2 threads=2 bin="$(dirname "$(command -v longmed)")"
for name in imputed balancing regression; do
    same_as_make "many/$name.toml" "results/$name"
done
same_as_make "many/by dose/study.toml" "results/by dose"

# Python's parser refuses a line that ends in a lone carriage return, and longmed takes it.
copy_case dropout-long odd/study.toml sandwich
printf '# An old editor wrote this.\r\n\r' >>odd/study.toml
HOME=$PWD/home quietly workflow study=odd/study.toml "out=~/odd" shards=1
same_as_make odd/study.toml home/odd

# The command gives everyone the probability in a file, and fails while there is a file `broken`.
copy_case dropout-long swapped/study.toml subsample
sed -i 's/^replicates.*/replicates = 24/' swapped/study.toml
printf '[stages]\nfit-exposure = { command = "sh trial.sh", reads = ["treated.txt"] }\n' >>swapped/study.toml
echo 0.5 >swapped/treated.txt
cat >swapped/trial.sh <<'END'
[ ! -e broken ] || { echo half >"$3/exposure.parquet"; echo "no licence"; exit 1; }
{
    echo id,probability
    longmed inspect "$3/data.parquet" --csv |
        awk -F, -v p="$(cat treated.txt)" 'NR == 1 { while ($++a != "A"); next } !seen[$1]++ { print $1 "," ($a ? p : 1 - p) }'
} >"$3/trial.csv"
longmed convert "$3/trial.csv" "$3/exposure.parquet" && rm "$3/trial.csv"
END
swapped=(study=swapped/study.toml out=trial shards=2)
refused "sh trial.sh" workflow "${swapped[@]}"
[[ ! -e trial ]] || fail "a job started without consent"
swapped+=(run_commands=true)
export RUN_COMMANDS=1

mkdir trial && echo mine >trial/effects.csv
refused "--overwrite" workflow "${swapped[@]}"
[[ $(cat trial/effects.csv) == mine ]] || fail "a file of the user's was lost"
quietly workflow "${swapped[@]}" overwrite=true
same_as_make swapped/study.toml trial

# A failed job's old output comes back with a new time, and must not pass for current.
cp trial/exposure.parquet last-good.parquet
echo 0.51 >swapped/treated.txt && touch swapped/broken
refused "no licence" workflow "${swapped[@]}"
cmp trial/exposure.parquet last-good.parquet || fail "a failed command did not leave the last good file"
rm swapped/broken
quietly workflow "${swapped[@]}"
! cmp -s trial/exposure.parquet last-good.parquet || fail "an edit to a file in reads went unnoticed"
same_as_make swapped/study.toml trial
quietly workflow "${swapped[@]}"
grep -q "Nothing to be done" "$scratch/log" || fail "a finished workflow started jobs"

# Whole weights need no weight models, a replaced variance has no shards, and a replaced report has no usual files.
copy_case dropout-long ends/study.toml robust
quietly longmed inspect trial/weights.parquet --csv ends/weights.csv
cat >>ends/study.toml <<'END'
[stages]
expand-weights = { file = "weights.csv" }
perturb-variance = { command = "sh variance.sh" }
report-effects = { command = "sh report.sh" }
END
echo 'longmed inspect "$3/nem.parquet" --csv nem.csv && longmed convert nem.csv "$3/variance.parquet"' >ends/variance.sh
echo 'longmed inspect "$3/variance.parquet" --csv >"$3/ours.csv"' >ends/report.sh
quietly workflow study=ends/study.toml out=ours run_commands=true
quietly make -f "$root/pipelines/longmed.mk" all STUDY=ends/study.toml OUT=made
[[ -s ours/ours.csv && ! -e ours/exposure.parquet ]] && diff -rq -x logs made ours || fail "the last stages' swaps differ from Make's"
echo 'echo edited >"$3/ours.csv"' >ends/report.sh
quietly workflow study=ends/study.toml out=ours run_commands=true
[[ $(cat ours/ours.csv) == edited ]] || fail "an edit to a command's script went unnoticed"

echo "colour = 1" >>odd/study.toml
refused "colour" workflow study=odd/study.toml out=never
refused "Unknown setting shard" workflow studies=many shard=2
refused "must hold studies" workflow studies=results
echo "check-snakemake: passed"
