#!/usr/bin/env bash
# Runs a study on a real file system that grows until the run fits. Usage: full-disk.sh PROGRAM_FOLDER
set -euo pipefail

# In a mount namespace of its own, nothing else sees the small disk.
if [[ ${2-} != --inside ]]; then
    private=(unshare --mount)
    ((EUID == 0)) || private+=(--map-root-user)
    "${private[@]}" true || { echo "FAILED: mounting is not permitted here" >&2 && exit 1; }
    exec "${private[@]}" "$BASH" "$0" "$1" --inside
fi

source "$(dirname "$0")/common.sh"
use_programs "$1"
cd "$work"
copy_case dropout-truncated study.toml perturb
quietly longmed run study.toml --out whole
mkdir disk
compared=0

for ((size = 8; ; size += 24)); do
    ((size < 10000)) || fail "the run never fitted"
    mount -t tmpfs -o "size=${size}k" tmpfs disk
    trap 'umount "$work/disk"; rm -rf "$scratch"' EXIT
    [[ ! -d kept ]] || cp -R kept disk/out
    longmed run study.toml --out disk/out >/dev/null 2>"$scratch/log" && break
    [[ $? == 1 ]] && grep -q "cannot write .*No space left" "$scratch/log" || fail "$(cat "$scratch/log")"
    # Whatever is there must be whole.
    find disk/out -type f -printf '%P\n' >written
    while IFS= read -r file; do
        cmp "whole/$file" "disk/out/$file" || fail "a disk of $size KB was left with a wrong $file"
        ((++compared))
    done <written
    rm -rf kept && cp -R disk/out kept
    umount disk
done
((compared > 0)) || fail "the disk never filled after a file was written"
same_as_make study.toml disk/out
echo "check-full-disk: passed"
