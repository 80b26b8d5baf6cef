"""Measures the coverage of intervals after a swap: with the weights taken as known, and by `subsample`.

Usage: swap_coverage.py DATASETS REPLICATES [PROCESSES]

The exposure's and the mediator's models are replaced by cross-fitted ridge regressions in NumPy, which give longmed only
probabilities and densities. It prints a Markdown table.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import longmed
import numpy as np
import pandas as pd
import tomllib

SCENARIO = "confounder"
SUBJECTS = 2000
WAVES = 2
FOLDS = 5
RIDGE = 1.0
EFFECTS = {"pure_direct": "Direct", "total_indirect": "Indirect", "total": "Total"}
METHODS = {"sandwich": "known", "subsample": "subsample"}


def logistic(design: np.ndarray, response: np.ndarray) -> np.ndarray:
    penalty = RIDGE * np.diag(np.arange(design.shape[1]) > 0)
    slopes = np.zeros(design.shape[1])
    for _ in range(5):
        mean = 1 / (1 + np.exp(-design @ slopes))
        information = design.T * (mean * (1 - mean)) @ design + penalty
        slopes += np.linalg.solve(information, design.T @ (response - mean) - penalty @ slopes)
    return slopes


def cross_fitted(design: np.ndarray, response: np.ndarray) -> np.ndarray:
    """For each subject, the slopes that the other folds give."""
    fold = np.arange(len(response)) % FOLDS
    return np.array([logistic(design[fold != own], response[fold != own]) for own in range(FOLDS)])[fold]


def density(design: np.ndarray, slopes: np.ndarray, response: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp((1 - 2 * response) * (design * slopes).sum(axis=1)))


def by_wave(data: pd.DataFrame) -> dict[str, np.ndarray]:
    """Each column with a row for each subject. Nobody leaves this cohort."""
    return {str(name): data[name].to_numpy(float).reshape(-1, WAVES) for name in data}


def exposure(data: pd.DataFrame) -> pd.DataFrame:
    x = by_wave(data)
    design, exposed = np.column_stack([np.ones(len(x["id"])), x["C1"][:, 0], x["C2"][:, 0]]), x["A"][:, 0]
    return pd.DataFrame({"id": x["id"][:, 0], "probability": density(design, cross_fitted(design, exposed), exposed)})


def mediators(data: pd.DataFrame) -> pd.DataFrame:
    x = by_wave(data)
    rows = []
    for wave in range(WAVES):
        history = [x[name][:, wave] for name in ("A", "L", "C1", "C2")]
        history += [x[name][:, wave - 1] for name in ("M", "Y") if wave > 0]
        design, observed = np.column_stack([np.ones(len(x["id"])), *history]), x["M"][:, wave]
        slopes = cross_fitted(design, observed)

        for a_star in (0, 1):
            design[:, 1] = a_star
            keys = [x["id"][:, 0], x["t"][:, wave], design[:, 1]]
            rows.append(np.column_stack([*keys, density(design, slopes, observed)]))
    return pd.DataFrame(np.concatenate(rows), columns=["id", "t", "a_star", "density"])


def analyse(seed: int, replicates: int) -> pd.DataFrame:
    """One data set's effects under both methods, with their truth."""
    warnings.simplefilter("ignore", longmed.LongmedWarning)
    data, text, truth = longmed.simulate(SCENARIO, subjects=SUBJECTS, waves=WAVES, seed=seed)

    tables = []
    for method, name in METHODS.items():
        study = tomllib.loads(text) | {"variance": {"method": method, "replicates": replicates, "seed": seed}}
        result = longmed.fit(data, study, swap={"fit-exposure": exposure, "fit-mediators": mediators}, threads=1)
        codes = {note.code for note in result.notes if note.severity != "notice"} - {"treated-as-known"}
        tables.append(result.effects.assign(intervals=name, warned=bool(codes), codes=" ".join(sorted(codes))))

    effects = pd.concat(tables).query("scale == 'difference' and effect in @EFFECTS")
    return effects.merge(truth.astype({"t": float})[["t", "effect", "scale", "truth"]])


def report(effects: pd.DataFrame) -> None:
    effects["covers"] = effects["truth"].between(effects["conf_low"], effects["conf_high"])
    print("| Wave | Effect | Truth | Bias | Spread | Known: error | coverage | `subsample`: error | coverage |")
    print("|---|---|---|---|---|---|---|---|---|")

    for (t, effect), rows in effects.groupby(["t", "effect"], sort=False):
        known, halves = (rows[rows["intervals"] == name] for name in METHODS.values())
        truth, estimates = known["truth"].mean(), known["estimate"]
        cells = [f"{value:.4f}" for value in (truth, estimates.mean() - truth, estimates.std())]
        for own in (known, halves):
            cells += [f"{own['std_error'].mean():.4f}", f"{own['covers'].mean():.1%}"]
        print(f"| {t:.0f} | {EFFECTS[str(effect)]} | {' | '.join(cells)} |")

    halves = effects[effects["intervals"] == "subsample"]
    print(f"\nWarned under `subsample`: {halves['warned'].mean():.1%}", *sorted(set(halves["codes"])))


def main(datasets: int, replicates: int, processes: int | None = None) -> None:
    with ProcessPoolExecutor(processes) as pool:
        report(pd.concat(pool.map(partial(analyse, replicates=replicates), range(1, datasets + 1))))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
