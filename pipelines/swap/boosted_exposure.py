"""Replaces fit-exposure with cross-fitted gradient boosting, for a binary or categorical exposure.

boosted.toml, beside this file, names it in [stages].
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.ensemble import GradientBoostingClassifier
from sklearn.model_selection import StratifiedKFold, cross_val_predict

FOLDS: int = 5
SEED: int = 1


def own_probability(subjects: pd.DataFrame, exposure: str, covariates: list[str]) -> pd.Series:
    """P(A = the subject's own exposure | covariates), from a model that was fitted to the other folds."""
    level: np.ndarray = pd.factorize(subjects[exposure], sort=True)[0]
    by_level: np.ndarray = cross_val_predict(
        GradientBoostingClassifier(max_depth=2, learning_rate=0.03, min_samples_leaf=20, random_state=SEED),
        pd.get_dummies(subjects[covariates]),
        level,
        cv=StratifiedKFold(FOLDS, shuffle=True, random_state=SEED),
        method="predict_proba",
    )
    return pd.Series(by_level[np.arange(len(level)), level], index=subjects.index)


def main() -> None:
    parser = argparse.ArgumentParser(description="Write exposure.parquet from cross-fitted gradient boosting.")
    parser.add_argument("study", type=Path, help="the study file, which every stage is given")
    parser.add_argument("--out", type=Path, required=True, help="the folder that holds data.parquet")
    parser.add_argument("--exposure", required=True, help="the exposure's column")
    parser.add_argument("--covariates", required=True, help="baseline columns, separated by commas")
    arguments: argparse.Namespace = parser.parse_args()

    data: pd.DataFrame = pd.read_parquet(arguments.out / "data.parquet")
    covariates: list[str] = arguments.covariates.split(",")
    if absent := [name for name in [arguments.exposure, *covariates] if name not in data]:
        parser.error(f"data.parquet has no {', '.join(absent)}. Add it to `keep` in [data].")

    keys: list[str] = [name for name in ("imputation", "id") if name in data]
    subjects: pd.DataFrame = data[data["t"] == data["t"].min()]
    samples: list[pd.DataFrame] = (
        [sample for _, sample in subjects.groupby("imputation")] if "imputation" in keys else [subjects]
    )
    probability: pd.Series = pd.concat([own_probability(sample, arguments.exposure, covariates) for sample in samples])
    subjects[keys].assign(probability=probability).to_parquet(arguments.out / "exposure.parquet", index=False)


if __name__ == "__main__":
    main()
