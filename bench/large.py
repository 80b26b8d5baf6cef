"""Workloads on simulated cohorts of 100,000 subjects and more."""

import json
import math
import shutil
import sys
from pathlib import Path

from harness import ROUNDS, THREADS, Bench, agree, baseline, column, fastest, row, speed_row

STAGES = [
    "prepare-data",
    "fit-exposure",
    "fit-mediators",
    "expand-weights",
    "fit-nem",
    "perturb-variance",
    "report-effects",
]


def simulated(bench: Bench, scenario: str, subjects: int) -> Path:
    flags = ["--scenario", scenario, "--subjects", str(subjects), "--waves", "4"]
    return bench.study(f"{scenario}-{subjects}", None, flags)


def choose_estimator(folder: Path, method: str) -> None:
    study = folder / "study.toml"
    before, _, _ = study.read_text().partition("\n[variance]")
    study.write_text(f'{before}\n[variance]\nmethod = "sandwich"\n[estimator]\nmethod = "{method}"\n')


def same_effects(smaller: Path, larger: Path) -> None:
    """Ends the benchmark unless two cohorts of one process have the same coefficients, to five standard errors."""
    tables = [folder / "out/coefficients.csv" for folder in (smaller, larger)]
    estimates, errors = ([column(table, name) for table in tables] for name in ("estimate", "std_error"))

    for one, other, *spreads in zip(*estimates, *errors, strict=True):
        if abs(one - other) > 5 * math.hypot(*spreads):
            sys.exit(f"{tables[0]} has the estimate {one}, but {tables[1]} has {other}")


def chain(bench: Bench) -> None:
    folder = simulated(bench, "skewed", 100_000)
    for method in ("balancing", "regression"):
        choose_estimator(folder, method)
        rival = baseline("numpy_chain.py", folder / "data.csv", method)
        whole, alone, numpy = fastest(ROUNDS, bench.longmed(folder), bench.estimates(folder), rival)
        ours, theirs = json.loads(alone.output), json.loads(numpy.output)

        for answer in (ours, theirs):
            agree(folder / "out/means.csv", "estimate", answer["means"], 1e-6)
            agree(folder / "out/means.csv", "std_error", answer["errors"], 1e-4)
        title = f"100,000 subjects, {method}"
        speed_row(f"{title}, from the file to the report", whole.seconds, "NumPy", numpy.seconds)
        speed_row(f"{title}, from the file to the estimates", alone.seconds, "NumPy", numpy.seconds)
        speed_row(f"{title}, the arithmetic alone", ours["seconds"], "NumPy", theirs["seconds"])
    shutil.rmtree(folder)


def events(bench: Bench) -> None:
    folder = simulated(bench, "events", 100_000)
    (ours,) = fastest(ROUNDS, bench.longmed(folder))
    (r,) = fastest(1, baseline("r_events.R", folder / "data.csv"))
    coefficients, incidences = ([float(word) for word in line.split()] for line in r.output.splitlines())

    agree(folder / "out/coefficients.csv", "estimate", coefficients, 1e-5)
    agree(folder / "out/means.csv", "estimate", incidences, 1e-5)
    speed_row("100,000 subjects, time to an event, `sandwich`", ours.seconds, "R's estimates alone", r.seconds)


def registry(bench: Bench) -> None:
    small, large = (bench.study(f"registry-{size}", simulated=["--subjects", str(size)]) for size in (10**5, 10**6))
    runs = [{name: bench.stage(name, folder, THREADS[-1]) for name in STAGES} for folder in (small, large)]
    same_effects(small, large)

    name = max(STAGES, key=lambda name: runs[1][name].peak_bytes)
    peak = runs[1][name].peak_bytes / 1e9
    row("1,000,000 subjects, memory", f"{peak:.2f} GB, in {name}")

    before, after = (sum(run.seconds for run in stages.values()) for stages in runs)
    measured = f"{after / before:.1f} times 100,000 ({after:.1f} s, {before:.1f} s)"
    row("1,000,000 subjects, time", measured)

    for name, run in runs[1].items():
        seconds = f"{runs[0][name].seconds:.2f} s, then {run.seconds:.2f} s"
        print(f"{name}: {seconds} and {run.peak_bytes / 1e9:.2f} GB", file=sys.stderr)


def national(bench: Bench) -> None:
    folders = [simulated(bench, "continuous", size) for size in (10**6, 10**7)]
    for method in ("weighting", "balancing", "regression"):
        for folder in folders:
            choose_estimator(folder, method)
        before, after = (bench.longmed(folder)(THREADS[-1]) for folder in folders)
        same_effects(*folders)

        title = f"10,000,000 subjects, {method}"
        row(f"{title}, memory", f"{after.peak_bytes / 1e9:.1f} GB")
        ratio = after.seconds / before.seconds
        measured = f"{ratio:.1f} times 1,000,000 ({after.seconds:.0f} s, {before.seconds:.1f} s)"
        row(f"{title}, time", measured)
