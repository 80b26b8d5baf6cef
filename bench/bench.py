"""Time longmed beside NumPy and R, and check that their answers agree.

usage: bench.py BIN [WORKLOAD ...]

Prints a Markdown table. It exits with 1 if the answers disagree.
"""

import sys
import tempfile
from pathlib import Path

import cohort
import cold_build
import large
from harness import Bench

USUAL = [
    cohort.cohort,
    cohort.continuous,
    large.chain,
    large.events,
    cohort.small,
    large.registry,
    cohort.sandwich,
    cohort.bootstrap,
    cohort.waves,
    cohort.threads,
    cold_build.build,
]


def main() -> None:
    by_name = {workload.__name__: workload for workload in [*USUAL, large.national]}
    if unknown := set(sys.argv[2:]) - set(by_name):
        sys.exit(f"there is no workload {', '.join(sorted(unknown))}. The choices are {', '.join(by_name)}.")

    print("| Workload | Measured |\n|---|---|")
    for workload in [by_name[name] for name in sys.argv[2:]] or USUAL:
        with tempfile.TemporaryDirectory() as scratch:
            workload(Bench(Path(sys.argv[1]).resolve(), Path(scratch)))


if __name__ == "__main__":
    main()
