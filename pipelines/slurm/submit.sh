#!/usr/bin/env bash
# Submits a study to Slurm as jobs that depend on each other, with the replicates in a job array.
set -euo pipefail

usage() {
    cat <<'END'
Usage: submit.sh STUDY.toml [--out DIR] [--shards N] [--waves W] [--no-data] [--docx] [--png]
                 [--run-commands] [--replace STAGE=COMMAND]... [--overwrite] [-- SBATCH OPTIONS]

  --out DIR    The output folder, which every node must see [default: out]. Logs go to DIR/logs
  --shards N   Tasks that share the replicates [default: 10]
  --waves W    Fit the mediators in one task for each of the study's W waves [default: one job]
  --no-data    Check only the study file before submitting, where its data are too large or out of reach here
  --docx       Also write the report as a Word document
  --png        Also write the figures as PNG

  --run-commands           Run the commands that the study has in [stages]
  --replace STAGE=COMMAND  Replace a stage by a shell command, which runs in the current folder
  --overwrite              Overwrite files that longmed did not write, if they have the names of its outputs

The options after -- go to every sbatch, such as: -- --partition short --cpus-per-task 4 --mem 4G
The programs must be on PATH. Prints the id of the last job.
END
}

refuse() {
    echo "error: $1" >&2
    exit 2
}

study='' out=out shards=10 waves='' only_study='' report_flags='' consent='' overwrite='' replacements=()
while (($#)); do
    case $1 in
        --out | --shards | --waves)
            [[ -n ${2-} ]] || refuse "$1 needs a value"
            [[ $1 == --out || $2 =~ ^[1-9][0-9]*$ ]] || refuse "$1 must be a whole number from 1"
            printf -v "${1#--}" %s "$2"
            shift
            ;;
        --no-data) only_study=--files ;;
        --docx | --png) [[ $report_flags == *$1* ]] || report_flags+=" $1" ;;
        --run-commands) consent=$1 ;;
        --overwrite) overwrite=$1 ;;
        --replace)
            [[ -n ${2-} ]] || refuse "$1 needs a value"
            [[ $2 != prepare-data=* ]] || only_study=--files
            replacements+=("$1" "$2")
            shift
            ;;
        -h | --help) usage && exit ;;
        --) shift && break ;;
        -*) refuse "there is no option $1. Those for sbatch go after --." ;;
        *)
            [[ -z $study ]] || refuse "give one study, not $study and $1"
            study=$1
            ;;
    esac
    shift
done
options=("$@")
[[ $out != \~/* ]] || out=$HOME${out#\~}
[[ -n $study ]] || { usage >&2 && exit 2; }
[[ -f $study ]] || refuse "there is no study file $study"
longmed=$(command -v longmed) || refuse "longmed is not on PATH"
bin=$(CDPATH='' cd -- "$(dirname -- "$longmed")" && pwd)
[[ $study == /* ]] || study=$PWD/$study
[[ $out == /* ]] || out=$PWD/$out

# A replaced prepare-data may read other files than the study names, or files that longmed cannot read.
files=$("$longmed" check "$study" --files 2>/dev/null) || true
[[ $files != *'"prepare-data":'* ]] || only_study=--files
"$longmed" check "$study" --quiet $only_study >/dev/null

# Every stage is told of every replacement, so that it can check its inputs, and so that a subsample can repeat them.
common=("$study" --out "$out" $consent $overwrite ${replacements[@]+"${replacements[@]}"})
if [[ $files == *'"needs_run_commands":true'* ]] || ((${#replacements[@]})); then
    # Unlike `check`, this knows the flags, which may take the place of all the study's commands.
    status=$("$longmed" status "${common[@]}" --json)
    if [[ $status == *'"needs_run_commands": true'* ]]; then
        sed -n 's/^ *"replaced_by": "\(the command .*\)",$/  \1/p' <<<"$status" >&2
        refuse "the study has commands in [stages]. If you trust those above, add --run-commands."
    fi
fi
# The relative paths in a flag's command are from this folder. Otherwise the nodes need not see it.
folder=$out
((${#replacements[@]} == 0)) || folder=$PWD
mkdir -p "$out/logs"

# Half a workflow is of no use, so the jobs are withdrawn if Slurm rejects a later one.
jobs=() cluster=''
trap '(($? == 0 || ${#jobs[@]} == 0)) || scancel ${cluster:+--clusters "$cluster"} "${jobs[@]}"' EXIT

# submit AFTER TASKS PROGRAM [FLAGS] queues a stage to run once the jobs AFTER have succeeded, as an array if TASKS
# is not empty, and sets `job` to its id. FLAGS is shell text for the job, in which $out is the output folder.
submit() {
    local after=$1 tasks=$2 program=$3 flags=${4-} log=%j
    [[ -z $tasks ]] || log=%A_%a
    job=$(
        printf '#!/usr/bin/env bash\nout=%q\ncd %q && exec %s%s\n' \
            "$out" "$folder" "$(printf '%q ' "$bin/$program" "${common[@]}")" "$flags" |
            sbatch --parsable --job-name "$program" --chdir "$out" --output "logs/%x-$log.log" \
                ${after:+--dependency "afterok:$after" --kill-on-invalid-dep=yes} ${tasks:+--array "1-$tasks"} \
                ${options[@]+"${options[@]}"} ${cluster:+--clusters "$cluster"}
    )
    # Under --clusters the cluster's name follows the id. An id means nothing elsewhere, so the later jobs go there too.
    [[ $job != *\;* ]] || cluster=${job#*;}
    job=${job%%;*}
    jobs+=("$job")
    echo "$program: job $job" >&2
}

submit '' '' prepare-data
data=$job
submit "$data" '' fit-exposure
models=$job
submit "$data" '' fit-dropout
models+=:$job
if [[ -n $waves ]]; then
    submit "$data" "$waves" fit-mediators '--wave "$SLURM_ARRAY_TASK_ID"'
    submit "$job" '' fit-mediators "--merge \"\$out\"/parts/mediators.wave-{1..$waves}.parquet"
else
    submit "$data" '' fit-mediators
fi
# A stage that the study's estimator does not need ends at once.
submit "$models:$job" '' expand-weights
weights=$job
submit "$data" '' impute-outcomes
submit "$weights:$job" '' fit-nem
submit "$job" "$shards" perturb-variance "--shard \"\$SLURM_ARRAY_TASK_ID/$shards\""
# Naming the shards keeps those of an earlier run, with another N, out of the merge.
submit "$job" '' perturb-variance "--merge \"\$out\"/parts/replicates.shard-{1..$shards}-of-$shards.parquet"
submit "$job" '' report-effects "$report_flags"
echo "$job"
