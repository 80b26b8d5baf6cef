"""Compares the runs of swap.sh, in the folder given, with longmed's own and with what the other tools delivered."""

import sys
from pathlib import Path

import pandas as pd
from numpy.testing import assert_allclose


def effects(run: Path) -> pd.DataFrame:
    return pd.read_csv(run / "effects.csv").query("scale == 'link'")


def check_weights(run: Path) -> None:
    """The weights must follow from the delivered probabilities and densities, by their definition."""
    rows: pd.DataFrame = pd.read_parquet(run / "weights.parquet").merge(pd.read_parquet(run / "exposure.parquet"))
    rows = rows.astype({"id": str}).merge(pd.read_parquet(run / "mediators.parquet"), on=["id", "t", "a_star"])
    observed: pd.DataFrame = rows.query("a == a_star")[["id", "t", "density"]]
    rows = rows.merge(observed, on=["id", "t"], suffixes=("", "_observed")).sort_values("t")
    product: pd.Series = (rows["density"] / rows["density_observed"]).groupby([rows["id"], rows["a_star"]]).cumprod()
    assert len(rows) == len(pd.read_parquet(run / "weights.parquet"))
    assert_allclose(rows["weight"], product / rows["probability"], rtol=1e-12)


def main(folder: Path) -> None:
    own, logit = effects(folder / "own"), effects(folder / "logit")
    assert_allclose(logit[["estimate", "std_error"]], own[["estimate", "std_error"]], rtol=1e-5)
    assert logit["note"].isna().all()

    for run, known in [("boosted", "exposure"), ("probit", "mediator"), ("both", "exposure weights and mediator")]:
        other: pd.DataFrame = effects(folder / run)
        assert other["note"].str.contains(f"treats the {known} weights as known").all(), run
        # These are other models of the same data, so they come near longmed's own and do not equal it.
        distance: float = ((other["estimate"] - own["estimate"]).abs() / own["std_error"]).max()
        assert 1e-4 < distance < 0.5, (run, distance)
    check_weights(folder / "both")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
