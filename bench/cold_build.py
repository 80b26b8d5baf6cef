"""The time of a first `make all`, beside that of version 0.1.0."""

import shutil

from harness import HERE, THREADS, Bench, agree, column, execute, row

RELEASE = "74dcf63"


def build(bench: Bench) -> None:
    seconds = []
    clones = [bench.scratch / name for name in ("released", "current")]
    for clone, commit in zip(clones, (RELEASE, "HEAD")):
        execute(["git", "clone", "--quiet", HERE.parent, clone], 1)
        execute(["git", "-C", clone, "checkout", "--quiet", commit], 1)
        execute(["cargo", "fetch", "--locked", "--manifest-path", clone / "Cargo.toml"], 1)

        settings = {"CARGO_TARGET_DIR": str(clone / "target"), "MAKEFLAGS": "", "RUSTC_WRAPPER": ""}
        seconds.append(execute(["make", "-C", clone, "all"], THREADS[-1], settings).seconds)
        shutil.rmtree(clone / "target")

    released, current = (clone / "out/coefficients.csv" for clone in clones)
    agree(current, "estimate", column(released, "estimate"), 1e-6)

    ratio = seconds[1] / seconds[0]
    measured = f"{ratio:.2f} of version 0.1.0's time ({seconds[1]:.0f} s, {seconds[0]:.0f} s)"
    row("A cold `make all`", measured)
