"""What every workload needs: running and timing processes, making studies, comparing answers and printing rows."""

import csv
import math
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
COHORT = HERE.parent / "fixtures/data/cohort.csv"
STUDY = re.sub(r"(?m)^path = .*$", 'path = "data.csv"', (HERE.parent / "pipelines/cohort/study.toml").read_text())
THREADS = sorted({1, len(os.sched_getaffinity(0))})
ROUNDS = 5


@dataclass(frozen=True)
class Run:
    seconds: float
    peak_bytes: int
    output: str


Contender = Callable[[int], Run]


def execute(command: Sequence[str | Path], threads: int, settings: Mapping[str, str] | None = None) -> Run:
    # These two, where a machine sets them, hold OpenBLAS to an older and slower kernel.
    environment = {
        key: value for key, value in os.environ.items() if key not in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")
    }
    environment |= dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "SLURM_CPUS_PER_TASK"], str(threads))
    environment |= settings or {}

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


def fastest(rounds: int, *contenders: Contender, threads: Sequence[int] = THREADS) -> list[Run]:
    """Each contender's best run at its best thread setting. They take turns, so that all meet the same noise."""
    runs = [[contender(count) for contender in contenders] for _ in range(rounds) for count in threads]
    return [min(own, key=lambda run: run.seconds) for own in zip(*runs)]


def baseline(script: str, *arguments: str | Path | int) -> Contender:
    """One of the programs in this folder."""
    interpreter = "Rscript" if script.endswith(".R") else sys.executable
    return lambda threads: execute([interpreter, HERE / script, *map(str, arguments)], threads)


def row(workload: str, measured: str) -> None:
    print(f"| {workload} | {measured} |", flush=True)


def speed_row(workload: str, ours: float, rival: str, theirs: float) -> None:
    """How many times as fast as a rival longmed is."""
    row(workload, f"{theirs / ours:,.1f} times {rival} ({ours:.2f} s, {theirs:.2f} s)")


def column(table: Path, name: str) -> list[float]:
    with open(table, newline="") as file:
        return [float(line[name]) for line in csv.DictReader(file)]


def agree(table: Path, name: str, wanted: Sequence[float], tolerance: float) -> None:
    """Ends the benchmark unless a column of one of longmed's tables holds a baseline's values."""
    for number, (own, value) in enumerate(zip(column(table, name), wanted, strict=True), start=1):
        if not math.isclose(own, value, rel_tol=tolerance, abs_tol=1e-7):
            sys.exit(f"{table}: the {name} in row {number} is {own}, but a baseline has {value}")


@dataclass(frozen=True)
class Bench:
    programs: Path
    scratch: Path

    def study(self, name: str, text: str | None = STUDY, simulated: Sequence[str] = ()) -> Path:
        """A folder with the bundled cohort, or one simulated with these flags, and the study: `text`, or the simulator's."""
        folder = self.scratch / name
        folder.mkdir()
        if simulated:
            execute([self.programs / "longmed", "simulate", "--out", folder, *simulated], THREADS[-1])
        else:
            shutil.copy(COHORT, folder / "data.csv")

        if text is not None:
            (folder / "study.toml").write_text(text)
        return folder

    def longmed(self, folder: Path) -> Contender:
        def run(threads: int) -> Run:
            shutil.rmtree(folder / "out", ignore_errors=True)
            return execute([self.programs / "longmed", "run", folder / "study.toml", "--out", folder / "out"], threads)

        return run

    def estimates(self, folder: Path) -> Contender:
        """The library's calls from the file to the estimates, with no diagnostics and no files."""
        return lambda threads: execute(
            [self.programs / "examples/estimates", folder / "study.toml"], threads, {"RAYON_NUM_THREADS": str(threads)}
        )

    def stage(self, name: str, folder: Path, threads: int) -> Run:
        return execute([self.programs / name, folder / "study.toml", "--out", folder / "out", "--force"], threads)
