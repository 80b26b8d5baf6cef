"""Run the R scripts that make the expected values, and compare what they write with the stored fixtures."""

import math
import re
import subprocess
import sys
import tempfile
from pathlib import Path

FIXTURES = Path(__file__).resolve().parent.parent / "fixtures"
SCRIPTS = ("regression/make.R", "regression/extensions.R", "cases/make.R", "diagnostics/make.R", "description/make.R")
NUMBER = re.compile(r"(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)")


def agree(stored: str, remade: str) -> bool:
    """Whether two texts differ only in the last digits of numbers, as they may under another BLAS."""
    left, right = NUMBER.split(stored), NUMBER.split(remade)
    if left[::2] != right[::2]:
        return False
    return all(math.isclose(float(x), float(y), rel_tol=1e-4, abs_tol=1e-7) for x, y in zip(left[1::2], right[1::2]))


def main() -> int:
    results: list[bool] = []
    for script in (FIXTURES / name for name in SCRIPTS):
        with tempfile.TemporaryDirectory() as scratch:
            subprocess.run(["Rscript", script, scratch], check=True, stdout=subprocess.DEVNULL)
            written = sorted(path for path in Path(scratch).rglob("*") if path.is_file())
            if not written:
                sys.exit(f"FAILED: {script} wrote nothing")

            for remade in written:
                stored = script.parent / remade.relative_to(scratch)
                results.append(stored.exists() and agree(stored.read_text(), remade.read_text()))
                if not results[-1]:
                    print(f"{stored} is not what R makes")
    print(f"{results.count(True)} passed, {results.count(False)} failed")
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
