"""The package gives the command's numbers, to the last bit."""

import os
import subprocess
from pathlib import Path

import longmed
import pandas as pd
import pytest
import tomllib

STUDIES = sorted((Path(__file__).parents[2] / "pipelines").glob("*/study.toml"))
PROGRAM = os.environ.get("LONGMED_PROGRAM", "longmed")


def command(*arguments):
    return subprocess.run([PROGRAM, *arguments], check=True, capture_output=True, encoding="utf-8").stdout


def read(path, **options):
    return pd.read_csv(path, **options)


def assert_same(found, expected):
    assert list(found.columns) == list(expected.columns)
    for name in found:
        ours, theirs = (
            frame[name].astype(object).where(frame[name].notna(), "").tolist() for frame in (found, expected)
        )
        assert ours == theirs, name


def test_there_are_examples():
    assert len(STUDIES) >= 15


@pytest.mark.filterwarnings("ignore::longmed.LongmedWarning")
@pytest.mark.parametrize("path", STUDIES, ids=lambda path: path.parent.name)
def test_an_example_gives_the_files_of_the_command(path, tmp_path):
    printed = command("run", path, "--out", tmp_path)
    study = tomllib.loads(path.read_text(encoding="utf-8"))
    result = longmed.fit(read(path.parent / study["data"].pop("path")), study)

    assert set(result.tables) == {file.stem for file in tmp_path.glob("*.csv")}
    for name, table in result.tables.items():
        assert_same(table, read(tmp_path / f"{name}.csv"))
    assert set(result.diagnostics) == {file.stem for file in tmp_path.glob("diagnostics/*.csv")}
    assert_same(result.diagnostics["flow"], read(tmp_path / "diagnostics/flow.csv"))

    rows, file = (result.weights, "weights") if result.imputed is None else (result.imputed, "imputed")
    assert_same(rows, pd.read_parquet(tmp_path / f"{file}.parquet"))
    assert result.summary() == printed


def test_simulate_gives_the_files_of_the_command(tmp_path):
    command("simulate", "--scenario", "events", "--subjects", "300", "--seed", "7", "--out", tmp_path)
    data, study, truth = longmed.simulate("events", subjects=300, seed=7)

    assert data.equals(read(tmp_path / "data.csv"))
    assert truth.equals(read(tmp_path / "truth.csv"))
    assert (
        tomllib.loads(study)["model"] == tomllib.loads((tmp_path / "study.toml").read_text(encoding="utf-8"))["model"]
    )


def test_init_drafts_the_study_of_the_command(tmp_path):
    data = longmed.simulate("confounder", subjects=1000, waves=3).data
    data.to_csv(tmp_path / "data.csv", index=False)
    flags = ["--exposure", "A", "--mediator", "M", "--outcome", "Y", "--confounders", "L", "--output", "-"]
    expected = tomllib.loads(command("init", tmp_path / "data.csv", *flags))
    del expected["data"]["path"]

    draft = longmed.init(data, exposure="A", mediator=["M"], outcome="Y", confounders=["L"])
    assert tomllib.loads(draft) == expected
    with pytest.warns(longmed.LongmedWarning, match="confounders-unreviewed"):
        assert "1000  analysed" in longmed.check(data, draft).text
