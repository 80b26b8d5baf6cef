#!/usr/bin/env bash
# Starts a one-node Slurm on loopback, submits studies to it, and compares their results with Make's.
# Usage: slurm.sh PROGRAM_FOLDER
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin

# Slurm's daemons listen at the address of the machine's name. Where that is not loopback, they get a name of their own.
if [[ $(getent ahostsv4 "$(hostname)") != 127.* ]]; then
    [[ $(hostname) != localhost ]] || { echo "localhost is not a loopback address" >&2 && exit 1; }
    exec unshare --uts sh -c 'hostname localhost && exec "$@"' sh "$BASH" "$0" "$@"
fi

source "$(dirname "$0")/common.sh"
use_programs "$1"
cluster=$scratch/cluster node=$(hostname -s) daemons=()
# Settings meant for a real cluster must not reach this one, nor these jobs a real cluster.
unset "${!SLURM_@}" "${!SBATCH_@}" "${!SQUEUE_@}" "${!SCANCEL_@}" OMP_NUM_THREADS
export SLURM_CONF=$cluster/slurm.conf

stop() {
    local status=$?
    ((status == 0)) || tail -n 15 "$cluster"/*.log >&2 || true
    if ((${#daemons[@]})); then
        timeout 10 scancel --user "$(id -un)" 2>/dev/null || true
        kill "${daemons[@]}" 2>/dev/null || true
        wait
    fi
    rm -rf "$scratch"
}
trap stop EXIT

# timeout ends a daemon that outlives the check, or ignores the request to stop.
start() {
    timeout --kill-after 10 1200 "$@" >"$cluster/$1.log" 2>&1 &
    daemons+=($!)
}

# await SECONDS COMMAND... waits until the command succeeds.
await() {
    local deadline=$((SECONDS + $1))
    until "${@:2}"; do
        ((SECONDS < deadline)) || fail "waited $1 s for: ${*:2}"
        sleep 0.5
    done
}
node_is_idle() { [[ $(sinfo --noheader --format %t 2>/dev/null) == idle ]]; }
queue_is_empty() { local queue && queue=$(squeue --noheader) && [[ -z $queue ]]; }
state_of() { squeue --noheader --states all --jobs "$1" --format %T; }

# run STATE ARGUMENTS... submits a study, and expects its last job to end in STATE.
run() {
    local last
    last=$("$root/pipelines/slurm/submit.sh" "${@:2}" 2>"$scratch/log") || fail "$(cat "$scratch/log")"
    await 300 queue_is_empty
    [[ $(state_of "$last") == "$1" ]] || fail "the last job is $(state_of "$last"): $(tail "$work"/*/logs/*)"
}

read -r controller_port node_port < <(python3 -c '
import socket
servers = [socket.create_server(("127.0.0.1", 0)) for _ in range(2)]
print(*(server.getsockname()[1] for server in servers))')
mkdir -p "$cluster"/{state,spool}
chmod 755 "$scratch" "$cluster"
(umask 077 && head -c 128 /dev/urandom >"$cluster/munge.key")
cat >"$SLURM_CONF" <<END
ClusterName=check
SlurmctldHost=$node(127.0.0.1)
SlurmctldPort=$controller_port
SlurmdPort=$node_port
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=$(id -un)
SlurmdUser=$(id -un)
AuthType=auth/munge
AuthInfo=socket=$cluster/munge.socket
StateSaveLocation=$cluster/state
SlurmdSpoolDir=$cluster/spool
SlurmctldPidFile=$cluster/slurmctld.pid
SlurmdPidFile=$cluster/slurmd.pid
MailProg=/bin/true
MpiDefault=none
ProctrackType=proctrack/pgid
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_min_interval=0,sched_interval=1
SlurmdParameters=config_overrides
NodeName=$node NodeAddr=127.0.0.1 CPUs=6
PartitionName=main Nodes=ALL Default=YES
END

start munged --foreground --socket "$cluster/munge.socket" --key-file "$cluster/munge.key" \
    --pid-file "$cluster/munged.pid" --seed-file "$cluster/munged.seed"
await 30 test -S "$cluster/munge.socket"
start slurmctld -D -f "$SLURM_CONF"
start slurmd -D -f "$SLURM_CONF" -N "$node"
await 90 node_is_idle
for port in "$controller_port" "$node_port"; do
    [[ $(ss -Hltn "sport = :$port" | awk '{ print $4 }') == 127.*:$port ]] || fail "port $port is not on loopback alone"
done

cd "$work"
copy_case dropout-truncated "my study.toml" perturb
run COMPLETED "my study.toml" --out "Ann's 100%" --shards 3 --waves 4 -- --cpus-per-task 2
same_as_make "my study.toml" "Ann's 100%"

rm -r "Ann's 100%"/{logs,parts/replicates.shard-2-of-3.parquet}
run COMPLETED "my study.toml" --out "Ann's 100%" --shards 3
written=$(grep -h ': wrote ' "Ann's 100%"/logs/*)
[[ ${written#*/parts/} == replicates.shard-2-of-3.parquet && $written != *$'\n'* ]] || fail "a rerun did: $written"

copy_case imputed imputed.toml bootstrap
run COMPLETED imputed.toml --out imputed --shards 2
same_as_make imputed.toml imputed

for estimator in balancing regression; do
    printf '[estimator]\nmethod = "%s"\n' "$estimator" | cat imputed.toml - >"$estimator.toml"
    run COMPLETED "$estimator.toml" --out "$estimator" --shards 2
    same_as_make "$estimator.toml" "$estimator"
done

run COMPLETED regression.toml --out regression --shards 2 --docx --png
[[ -s regression/report.docx && -s regression/figures/effects.png ]] || fail "the document or the images are missing"

# The command gives each subject the share who had the same exposure, so its result differs in every subsample.
copy_case dropout-truncated swapped/study.toml subsample
sed -i 's/^replicates.*/replicates = 24\n[stages]\nfit-exposure = { command = "sh share.sh" }/' swapped/study.toml
cat >swapped/share.sh <<'END'
longmed inspect "$3/data.parquet" --csv | awk -F, '
    NR == 1 { while ($++column != "A"); print "id,probability"; next }
    !seen[$1]++ { ids[++n] = $1; had[n] = $column; count[$column]++ }
    END { for (i = 1; i <= n; i++) print ids[i] "," count[had[i]] / n }' >"$3/share.csv"
longmed convert "$3/share.csv" "$3/exposure.parquet" && rm "$3/share.csv"
END
refused "sh share.sh" "$root/pipelines/slurm/submit.sh" swapped/study.toml --out shares
refused "no stage" "$root/pipelines/slurm/submit.sh" imputed.toml --out shares --replace fit-exposures=true
queue_is_empty && [[ ! -e shares ]] || fail "commands were submitted without consent"

mkdir shares && echo mine >shares/effects.csv
run COMPLETED swapped/study.toml --out shares --shards 2 --run-commands --overwrite
RUN_COMMANDS=1 same_as_make swapped/study.toml shares
grep -q "sh share.sh" shares/report.html || fail "the report does not name the command"

# Flags win over the study, so they need no consent. Their paths are from here, and the study's data file is absent.
quietly prepare-data swapped/study.toml --out prepared
quietly longmed inspect prepared/data.parquet --csv "Ann's data.csv"
rm -r swapped/data
sed -i 's/"subsample"/"robust"/; /^replicates/d' swapped/study.toml
prepare='longmed convert "Ann'\''s data.csv" "$3/data.parquet"; :' exposure='cd swapped && sh share.sh'
mediators='sh swapped/even.sh'
cat >swapped/even.sh <<'END'
longmed inspect "$3/data.parquet" --csv |
    awk -F, 'NR == 1 { print "id,t,a_star,density"; next } { for (a = 0; a < 2; a++) print $1 "," $2 "," a ",0.5" }' >"$3/even.csv"
longmed convert "$3/even.csv" "$3/mediators.parquet" && rm "$3/even.csv"
END
run COMPLETED swapped/study.toml --out flagged --shards 2 --waves 4 \
    --replace "prepare-data=$prepare" --replace "fit-exposure=$exposure" --replace "fit-mediators=$mediators"
PREPARE_DATA=${prepare//$/\$\$} FIT_EXPOSURE=$exposure FIT_MEDIATORS=$mediators same_as_make swapped/study.toml flagged

# Too few waves leave a gap, and the jobs after the merge must neither run nor wait for ever.
run CANCELLED "my study.toml" --out gap --shards 2 --waves 3
grep -q "parts are missing: wave 4" gap/logs/* && [[ ! -e gap/weights.parquet ]] || fail "the gap went unnoticed"

# Slurm rejects so large an array, after it has accepted the jobs before it.
refused "job array" "$root/pipelines/slurm/submit.sh" imputed.toml --out rejected --shards 5000 -- --hold
await 30 queue_is_empty

sed 's/A ~ /A ~ absent + /' imputed.toml >invalid.toml
refused "absent" "$root/pipelines/slurm/submit.sh" invalid.toml --out invalid
queue_is_empty && [[ ! -e invalid ]] || fail "an invalid study was submitted"

# Stand-ins for a federation, in which the first job lands on `east` and the second is rejected.
mkdir federation
printf '#!/bin/sh\necho "$*" >>calls\n[ "$(wc -l <calls)" = 1 ] && echo "7;east" || { echo full >&2; exit 1; }\n' >federation/sbatch
printf '#!/bin/sh\necho "$*" >cancelled\n' >federation/scancel
chmod +x federation/*
PATH=$PWD/federation:$PATH refused full "$root/pipelines/slurm/submit.sh" imputed.toml --out far -- --clusters east,west
[[ $(tail -n 1 calls) == *"--clusters east" && $(cat cancelled) == "--clusters east 7" ]] || fail "the jobs left their cluster"
echo "check-slurm: passed"
