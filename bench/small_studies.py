"""Many small studies in one process, through the Python package and through the NumPy baseline.

usage: small_studies.py STUDIES SUBJECTS

Prints JSON: the seconds that each took in all. It exits with 1 if their answers disagree.
"""

import json
import os
import sys
import time
import warnings

import longmed
import numpy as np
from harness import STUDY
from numpy_baseline import Analysis


def main() -> None:
    studies, subjects = map(int, sys.argv[1:])
    study = STUDY.replace('"perturb"', '"sandwich"')
    threads = int(os.environ["OMP_NUM_THREADS"])
    seconds = {"longmed": 0.0, "numpy": 0.0}
    warnings.simplefilter("ignore")

    for seed in range(1, studies + 1):
        data = longmed.simulate(subjects=subjects, seed=seed).data
        started = time.perf_counter()
        ours = longmed.fit(data, study, threads=threads).coefficients
        between = time.perf_counter()
        estimates, covariance = Analysis(data, []).sandwich()
        seconds["numpy"] += time.perf_counter() - between
        seconds["longmed"] += between - started

        errors = np.sqrt(np.diag(covariance))
        if max(*abs(ours.estimate - estimates) / errors, *abs(ours.std_error / errors - 1)) > 1e-3:
            sys.exit(f"with the seed {seed}, longmed has\n{ours}\nbut NumPy has {estimates} and {errors}")
    print(json.dumps(seconds))


if __name__ == "__main__":
    main()
