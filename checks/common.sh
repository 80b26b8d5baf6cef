# What the shell checks share: a scratch folder with a space in its path, a study, and comparisons of results.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
work="$scratch/my work"
mkdir "$work"
# Tools that a check installs stay here from one run to the next.
tools=${XDG_CACHE_HOME:-$HOME/.cache}/longmed
# The Make that started this check would pass its own variables on.
unset MAKEFLAGS MAKELEVEL STUDY OUT BIN FLAGS
programs=(longmed prepare-data fit-exposure fit-mediators fit-dropout expand-weights impute-outcomes fit-nem perturb-variance
    report-effects)

fail() {
    echo "FAILED: $*" >&2
    exit 1
}

# Puts the programs in a folder first on PATH.
use_programs() {
    local program
    for program in "${programs[@]}"; do
        [[ -x $1/$program ]] || fail "$1 has no $program"
    done
    PATH=$(cd "$1" && pwd):$PATH
}

# Runs a command with its output in $scratch/log, which is shown only if it fails.
quietly() {
    "$@" >"$scratch/log" 2>&1 || { cat "$scratch/log" >&2 && fail "$*"; }
}

# Prepares $scratch/target for a build of another copy of the sources, which reuses the dependencies built in the folder $1.
# Such a build tests the way of installing, so $scratch/.cargo/config.toml spares it the optimiser.
quick_build() {
    local crate
    mkdir -p "$scratch/target" "$scratch/.cargo"
    [[ ! -d $1/release ]] || cp -Rp "$1/release" "$scratch/target"
    # Cargo would take the checkout's own crates for those of the copy.
    rm -rf "$scratch"/target/release/.fingerprint/longmed-*
    for crate in $(sed -n '2s/^name = "\(.*\)"/\1/p' -s "$root"/crates/*/Cargo.toml); do
        echo "profile.release.package.$crate.opt-level = 0"
    done >"$scratch/.cargo/config.toml"
}

# Prints the first block in a language that follows a heading of a page.
block() {
    awk -v heading="$2" -v fence='```'"$3" '
        $0 == heading { found = 1 }
        inside && $0 == "```" { exit }
        inside { print }
        found && $0 == fence { inside = 1 }' "$root/docs/$1"
}

# refused TEXT COMMAND... expects the command to fail and say TEXT.
refused() {
    ! "${@:2}" >"$scratch/log" 2>&1 || fail "${*:2} succeeded"
    grep -qF -- "$1" "$scratch/log" || { cat "$scratch/log" >&2 && fail "${*:2} did not say: $1"; }
}

# copy_case NAME FILE METHOD writes a study of fixtures/cases to FILE, with its data beside it.
copy_case() {
    local folder
    folder=$(dirname "$2")
    mkdir -p "$folder" && cp -R "$root/fixtures/cases/data" "$folder"
    sed 's|"\.\./data/|"data/|' "$root/fixtures/cases/$1/study.toml" >"$2"
    printf '\n[variance]\nmethod = "%s"\nreplicates = 100\n' "$3" >>"$2"
}

# same_as_make STUDY DIR expects DIR to hold, byte for byte, what the Make rules write.
same_as_make() {
    rm -rf "$scratch/by-make"
    quietly make -f "${rules:-$root/pipelines/longmed.mk}" all STUDY="$1" OUT="$scratch/by-make"
    [[ -s $2/effects.csv ]] || fail "$2 has no effects.csv"
    diff -rq -x parts -x logs "$scratch/by-make" "$2" || fail "$2 differs from what Make writes"
}

# run_both_ways STUDY runs the installed programs by `longmed run` and by the rules in $rules, and compares them.
run_both_ways() {
    local program
    for program in "${programs[@]}"; do
        [[ $(command -v "$program") == "$work"/* ]] || fail "$program is not the installed one"
        quietly "$program" --version
    done
    cmp "$rules" "$root/pipelines/longmed.mk" || fail "the installed Make rules differ from the checkout's"
    quietly longmed run "$1" --out "my results"
    [[ -s "my results/report.html" ]] || fail "there is no report"
    same_as_make "$1" "my results"
}
