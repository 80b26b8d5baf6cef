"""Workloads on the bundled cohort, or on studies of its size."""

import json
import random
import re
import shutil
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from harness import (
    COHORT,
    HERE,
    ROUNDS,
    STUDY,
    THREADS,
    Bench,
    agree,
    baseline,
    execute,
    fastest,
    row,
    speed_row,
)

CONTINUOUS = ["x1", "x2", "x3", "x4", "x5"]
REPLICATES = 1000
# R's time for the other replicates is extrapolated from these.
R_REPLICATES = 10


def against_baselines(bench: Bench, title: str, folder: Path, covariates: Sequence[str]) -> None:
    data = folder / "data.csv"
    ours, numpy = fastest(ROUNDS, bench.longmed(folder), baseline("numpy_baseline.py", data, REPLICATES, *covariates))
    (r,) = fastest(1, baseline("r_baseline.R", data, R_REPLICATES, *covariates), threads=THREADS[-1:])
    each, *r_coefficients = map(float, r.output.split())
    answer = json.loads(numpy.output)

    table = folder / "out/coefficients.csv"
    agree(table, "estimate", answer["coefficients"], 1e-5)
    agree(table, "estimate", r_coefficients, 1e-5)
    # Each standard error has a Monte Carlo error of up to 2%.
    agree(table, "std_error", answer["errors"], 0.1)

    speed_row(title, ours.seconds, "NumPy", numpy.seconds)
    speed_row(title, ours.seconds, "R", r.seconds + (REPLICATES - R_REPLICATES) * each)


def cohort(bench: Bench) -> None:
    against_baselines(bench, "The cohort, 1,000 perturbations", bench.study("cohort"), [])


def continuous(bench: Bench) -> None:
    folder = bench.study("continuous", STUDY.replace('+ mother_age"', f'+ mother_age + {" + ".join(CONTINUOUS)}"'))
    generator = random.Random(1)
    header, *lines = COHORT.read_text().splitlines()
    lines = [",".join([line, *(f"{generator.gauss(0, 1):.4f}" for _ in CONTINUOUS)]) for line in lines]
    (folder / "data.csv").write_text("\n".join([",".join([header, *CONTINUOUS]), *lines, ""]))

    against_baselines(bench, "With five continuous covariates", folder, CONTINUOUS)


def sandwich(bench: Bench) -> None:
    methods = ("sandwich", "perturb")
    folders = [bench.study(f"{method}-against", STUDY.replace('"perturb"', f'"{method}"')) for method in methods]
    analytic, perturb = fastest(ROUNDS, *map(bench.longmed, folders))

    ratio = analytic.seconds / perturb.seconds
    measured = f"{ratio:.2f} of the time of `perturb` ({analytic.seconds:.2f} s)"
    row("The cohort, `sandwich`", measured)


def bootstrap(bench: Bench) -> None:
    folder = bench.study("bootstrap", STUDY.replace('"perturb"', '"bootstrap"'))
    (ours,) = fastest(1, bench.longmed(folder))
    numpy = baseline("numpy_baseline.py", folder / "data.csv", 2)
    fit = min(json.loads(numpy(threads).output)["fit_seconds"] for threads in THREADS * 3)

    fits = ours.seconds / fit
    measured = f"{fits:.0f} NumPy fits ({ours.seconds:.1f} s, {fit:.2f} s each)"
    row("The cohort, 1,000 bootstrap refits", measured)


def small(bench: Bench) -> None:
    site = bench.scratch / "site"
    execute([sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, HERE.parent], THREADS[-1])
    command: list[str | Path] = [sys.executable, HERE / "small_studies.py", "1000", "500"]
    runs = [json.loads(execute(command, threads, {"PYTHONPATH": str(site)}).output) for threads in THREADS]

    ours, numpy = (min(run[name] for run in runs) for name in ("longmed", "numpy"))
    speed_row("1,000 studies of 500 subjects from Python, `sandwich`", ours, "NumPy", numpy)


def waves(bench: Bench) -> None:
    def lagged(count: int) -> Path:
        text = STUDY.replace("history(", "lag(")
        for name in "MY":
            columns = json.dumps([f"{name}{wave + 1}" for wave in range(count)])
            text = re.sub(rf"(?m)^{name} = .*$", f"{name} = {columns}", text)
        return bench.study(f"waves-{count}", text, ["--subjects", "5188", "--waves", str(count)])

    few, many = fastest(ROUNDS, bench.longmed(lagged(4)), bench.longmed(lagged(20)))
    ratio = many.seconds / few.seconds
    measured = f"{ratio:.1f} times 4 waves ({many.seconds:.2f} s, {few.seconds:.2f} s)"
    row("20 waves, `lag()` models", measured)


def threads(bench: Bench) -> None:
    def resample(folder: Path, count: int) -> float:
        return bench.stage("perturb-variance", folder, count).seconds

    for replicates, rounds in [(REPLICATES, 15), (10 * REPLICATES, 3)]:
        text = STUDY.replace(f"replicates = {REPLICATES}", f"replicates = {replicates}")
        folder = bench.study(f"threads-{replicates}", text)
        bench.longmed(folder)(2)
        one, two = (min(own) for own in zip(*([resample(folder, 1), resample(folder, 2)] for _ in range(rounds))))

        measured = f"{one / two:.2f} times one ({two:.2f} s, {one:.2f} s)"
        row(f"Two threads, {replicates:,} perturbations", measured)

    # Two processes that share nothing show what this machine's two cores can give.
    other = shutil.copytree(folder, bench.scratch / "threads-copy")
    with ThreadPoolExecutor(2) as pool:
        both = min(max(pool.map(resample, [folder, other], [1, 1])) for _ in range(3))
    row("Two separate one-thread runs at once", f"{2 * one / both:.2f} times the work of one")
