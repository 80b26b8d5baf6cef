"""Time longmed beside the NumPy and R baselines, whole process against whole process, and check that they agree.

usage: bench.py BIN [WORKLOAD ...]

Prints a Markdown table. It exits with 1 only if the answers disagree: a missed target is shown, and is no error.
"""

import csv
import json
import math
import os
import random
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
COHORT = HERE.parent / "fixtures/data/cohort.csv"
STUDY = re.sub(r"(?m)^path = .*$", 'path = "data.csv"', (HERE.parent / "pipelines/cohort/study.toml").read_text())
CONTINUOUS = ["x1", "x2", "x3", "x4", "x5"]
STAGES = [
    "prepare-data",
    "fit-exposure",
    "fit-mediators",
    "expand-weights",
    "fit-nem",
    "perturb-variance",
    "report-effects",
]
THREADS = sorted({1, len(os.sched_getaffinity(0))})
REPLICATES = 1000
ROUNDS = 5
# R's time for the other replicates is extrapolated from these.
R_REPLICATES = 10


@dataclass(frozen=True)
class Run:
    seconds: float
    peak_bytes: int
    output: str


def execute(command: Sequence[str | Path], threads: int) -> Run:
    # These two, where a machine sets them, hold OpenBLAS to an older and slower kernel.
    environment = {
        key: value for key, value in os.environ.items() if key not in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")
    }
    environment |= dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "SLURM_CPUS_PER_TASK"], str(threads))
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as log:
        started = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, stderr=log, env=environment)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        log.seek(0)
        if process.returncode:
            sys.exit(f"{command[0]} failed:\n{log.read()}")
        return Run(seconds, usage.ru_maxrss * 1024, output.read())


def fastest(rounds: int, *contenders: Callable[[int], Run], threads: Sequence[int] = THREADS) -> list[Run]:
    """Each contender's best run at its best thread setting. They take turns, so that all meet the same noise."""
    runs = [[contender(count) for contender in contenders] for _ in range(rounds) for count in threads]
    return [min(own, key=lambda run: run.seconds) for own in zip(*runs)]


def row(workload: str, measured: str, target: str, met: bool) -> None:
    print(f"| {workload} | {measured} | {target} | {'yes' if met else 'NO'} |", flush=True)


class Bench:
    def __init__(self, programs: Path, scratch: Path) -> None:
        self.programs, self.scratch = programs, scratch

    def study(self, name: str, text: str = STUDY, simulated: Sequence[str] = ()) -> Path:
        """A folder with a study and its data: the bundled cohort, or one simulated with these flags."""
        folder = self.scratch / name
        folder.mkdir()
        if simulated:
            execute([self.programs / "longmed", "simulate", "--out", folder, *simulated], THREADS[-1])
        else:
            shutil.copy(COHORT, folder / "data.csv")
        (folder / "study.toml").write_text(text)
        return folder

    def longmed(self, folder: Path) -> Callable[[int], Run]:
        def run(threads: int) -> Run:
            shutil.rmtree(folder / "out", ignore_errors=True)
            return execute([self.programs / "longmed", "run", folder / "study.toml", "--out", folder / "out"], threads)

        return run

    def stage(self, name: str, folder: Path, threads: int) -> Run:
        return execute([self.programs / name, folder / "study.toml", "--out", folder / "out", "--force"], threads)

    def numpy(self, folder: Path, replicates: int, covariates: Sequence[str] = ()) -> Callable[[int], Run]:
        command: list[str | Path] = [
            sys.executable,
            HERE / "numpy_baseline.py",
            folder / "data.csv",
            str(replicates),
            *covariates,
        ]
        return lambda threads: execute(command, threads)

    def against_baselines(
        self, title: str, folder: Path, covariates: Sequence[str], numpy_target: int, r_target: int
    ) -> None:
        ours, numpy = fastest(ROUNDS, self.longmed(folder), self.numpy(folder, REPLICATES, covariates))
        command: list[str | Path] = [
            "Rscript",
            HERE / "r_baseline.R",
            folder / "data.csv",
            str(R_REPLICATES),
            *covariates,
        ]
        (r,) = fastest(1, lambda threads: execute(command, threads))
        each, *r_coefficients = map(float, r.output.split())
        with open(folder / "out/coefficients.csv", newline="") as file:
            found = list(csv.DictReader(file))
        answer = json.loads(numpy.output)
        # Each standard error has a Monte Carlo error of up to 2%.
        comparisons = [
            ("estimate", answer["coefficients"], 1e-5),
            ("estimate", r_coefficients, 1e-5),
            ("std_error", answer["errors"], 0.1),
        ]
        for column, wanted, tolerance in comparisons:
            for own, value in zip(found, wanted, strict=True):
                if not math.isclose(float(own[column]), value, rel_tol=tolerance, abs_tol=1e-7):
                    sys.exit(f"{title}: the {column} of {own['term']} is {own[column]}, but a baseline has {value}")
        for name, seconds, target in [
            ("NumPy", numpy.seconds, numpy_target),
            ("R", r.seconds + (REPLICATES - R_REPLICATES) * each, r_target),
        ]:
            ratio = seconds / ours.seconds
            measured = f"{ratio:,.1f} times {name} ({ours.seconds:.2f} s, {seconds:.1f} s)"
            row(title, measured, f"{target:,} times" if target else "none", ratio >= target)

    def cohort(self) -> None:
        self.against_baselines("The cohort, 1,000 perturbations", self.study("cohort"), [], 8, 1000)

    def continuous(self) -> None:
        folder = self.study("continuous", STUDY.replace('+ mother_age"', f'+ mother_age + {" + ".join(CONTINUOUS)}"'))
        generator = random.Random(1)
        header, *lines = COHORT.read_text().splitlines()
        lines = [",".join([line, *(f"{generator.gauss(0, 1):.4f}" for _ in CONTINUOUS)]) for line in lines]
        (folder / "data.csv").write_text("\n".join([",".join([header, *CONTINUOUS]), *lines, ""]))
        self.against_baselines("With five continuous covariates", folder, CONTINUOUS, 5, 0)

    def sandwich(self) -> None:
        folders = [
            self.study(f"{method}-against", STUDY.replace('"perturb"', f'"{method}"'))
            for method in ("sandwich", "perturb")
        ]
        sandwich, perturb = fastest(ROUNDS, *map(self.longmed, folders))
        ratio = sandwich.seconds / perturb.seconds
        row(
            "The cohort, `sandwich`",
            f"{ratio:.2f} of the time of `perturb` ({sandwich.seconds:.2f} s)",
            "at most 1",
            ratio <= 1,
        )

    def bootstrap(self) -> None:
        folder = self.study("bootstrap", STUDY.replace('"perturb"', '"bootstrap"'))
        (ours,) = fastest(1, self.longmed(folder))
        fit = min(json.loads(self.numpy(folder, 2)(threads).output)["fit_seconds"] for threads in THREADS * 3)
        fits = ours.seconds / fit
        row(
            "The cohort, 1,000 bootstrap refits",
            f"{fits:.0f} NumPy fits ({ours.seconds:.1f} s, {fit:.2f} s each)",
            "under 100",
            fits < 100,
        )

    def registry(self) -> None:
        small, large = (
            self.study(f"registry-{size}", simulated=["--subjects", str(size)]) for size in (100_000, 1_000_000)
        )
        runs = [{name: self.stage(name, folder, THREADS[-1]) for name in STAGES} for folder in (small, large)]
        before, after = (sum(run.seconds for run in stages.values()) for stages in runs)
        name = max(STAGES, key=lambda name: runs[1][name].peak_bytes)
        peak = runs[1][name].peak_bytes / 1e9
        row("1,000,000 subjects, memory", f"{peak:.2f} GB, in {name}", "at most 1.5 GB", peak <= 1.5)
        row(
            "1,000,000 subjects, time",
            f"{after / before:.1f} times 100,000 ({after:.1f} s, {before:.1f} s)",
            "at most 12 times",
            after <= 12 * before,
        )
        for name, run in runs[1].items():
            print(
                f"{name}: {runs[0][name].seconds:.2f} s, then {run.seconds:.2f} s and {run.peak_bytes / 1e9:.2f} GB",
                file=sys.stderr,
            )

    def waves(self) -> None:
        def lagged(waves: int) -> Path:
            text = STUDY.replace("history(", "lag(")
            for name in "MY":
                text = re.sub(
                    rf"(?m)^{name} = .*$",
                    f"{name} = {json.dumps([f'{name}{wave + 1}' for wave in range(waves)])}",
                    text,
                )
            return self.study(f"waves-{waves}", text, ["--subjects", "5188", "--waves", str(waves)])

        few, many = fastest(ROUNDS, self.longmed(lagged(4)), self.longmed(lagged(20)))
        ratio = many.seconds / few.seconds
        row(
            "20 waves, `lag()` models",
            f"{ratio:.1f} times 4 waves ({many.seconds:.2f} s, {few.seconds:.2f} s)",
            "at most 6 times",
            ratio <= 6,
        )

    def threads(self) -> None:
        for replicates, rounds in [(REPLICATES, 15), (10 * REPLICATES, 3)]:
            folder = self.study(
                f"threads-{replicates}", STUDY.replace(f"replicates = {REPLICATES}", f"replicates = {replicates}")
            )
            self.longmed(folder)(2)
            runs = [
                [self.stage("perturb-variance", folder, threads).seconds for threads in (1, 2)] for _ in range(rounds)
            ]
            one, two = (min(own) for own in zip(*runs))
            row(
                f"Two threads, {replicates:,} perturbations",
                f"{one / two:.2f} times one ({two:.2f} s, {one:.2f} s)",
                "1.8 times",
                one >= 1.8 * two,
            )
        # Two processes that share nothing show what this machine's two cores can give.
        other = shutil.copytree(folder, self.scratch / "threads-copy")
        with ThreadPoolExecutor(2) as pool:
            both = min(
                max(pool.map(lambda own: self.stage("perturb-variance", own, 1).seconds, [folder, other]))
                for _ in range(3)
            )
        row("Two separate one-thread runs at once", f"{2 * one / both:.2f} times the work of one", "none", True)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(Path(sys.argv[1]).resolve(), Path(scratch))
        workloads = [
            bench.cohort,
            bench.continuous,
            bench.sandwich,
            bench.bootstrap,
            bench.registry,
            bench.waves,
            bench.threads,
        ]
        by_name = {workload.__name__: workload for workload in workloads}
        if unknown := set(sys.argv[2:]) - set(by_name):
            sys.exit(f"there is no workload {', '.join(sorted(unknown))}. The choices are {', '.join(by_name)}.")
        print("| Workload | Measured | Target | Met |\n|---|---|---|---|")
        for name in sys.argv[2:] or by_name:
            by_name[name]()


if __name__ == "__main__":
    main()
