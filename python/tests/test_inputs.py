"""The forms of a table and of a study."""

import io

import longmed
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

TEXT = """
exposure = { formula = "A ~ age", family = "binomial" }
mediator = [{ formula = "M ~ A + age", family = "binomial" }]
model = { formula = "Y ~ a * a_star", family = "gaussian" }
variance = { method = "sandwich" }
"""


def total(result):
    return result.effects.query("effect == 'total' and scale == 'difference'").iloc[0]


def test_the_effects_of_a_saturated_study_are_those_of_the_mediation_formula(data, study):
    study["exposure"]["formula"] = "A ~ 1"
    study["mediator"][0]["formula"] = "M ~ A"
    outcome, mediator = data.groupby(["A", "M"]).Y.mean(), data.groupby("A").M.mean()
    expected = (outcome[1, 1] - outcome[1, 0]) * (mediator[1] - mediator[0])

    effects = longmed.fit(data, study).effects.query("effect == 'total_indirect' and scale == 'difference'")
    assert effects.estimate.item() == pytest.approx(expected, abs=1e-9)


def test_every_form_gives_the_same_effects(data, study, tmp_path):
    expected = longmed.fit(data, study).effects
    data.to_parquet(tmp_path / "data.parquet")
    (tmp_path / "bare.toml").write_text(TEXT)
    (tmp_path / "whole.toml").write_text(TEXT + "[data]\npath = 'data.parquet'\n")

    table = pa.table(data)
    chunked = pa.concat_tables([table[:300], table[300:]])
    tables = [pl.from_pandas(data), chunked, table.to_batches()[0], data.convert_dtypes(), tmp_path / "data.parquet"]
    for given in tables:
        assert longmed.fit(given, study).effects.equals(expected)
    for given in [TEXT, tmp_path / "bare.toml", str(tmp_path / "whole.toml")]:
        assert longmed.fit(data, given, threads=3).effects.equals(expected)
    assert longmed.fit(None, tmp_path / "whole.toml").effects.equals(expected)


@pytest.mark.parametrize("levels", [["usual", "new"], ["new", "usual"], [2, 1], [1, 2], [True, False]])
def test_categories_keep_their_order(data, study, levels):
    expected = total(longmed.fit(data, study)).estimate
    data["A"] = pd.Categorical.from_codes(data.A, levels)
    words = [str(level).lower() for level in levels]
    as_enum = pl.from_pandas(data.assign(A=data.A.cat.codes)).with_columns(pl.col("A").replace_strict([0, 1], words))

    for table in [data, pa.table(data), as_enum.cast({"A": pl.Enum(words)})]:
        found = total(longmed.fit(table, study))
        assert (str(found.a_ref).lower(), found.estimate) == (words[0], expected)


def test_the_order_of_the_rows_does_not_choose_the_reference_in_polars(data, study):
    table = pl.from_pandas(data).sort("A", descending=True)
    table = table.with_columns(pl.col("A").replace_strict([0, 1], ["a", "b"]).cast(pl.Categorical))
    assert total(longmed.fit(table, study)).a_ref == "a"


@pytest.mark.parametrize("categories", [lambda age: pd.qcut(age, 3, labels=[10, 20, 70]), lambda age: pd.qcut(age, 3)])
def test_categories_of_numbers_are_no_quantities(data, study, categories):
    found = longmed.fit(data.assign(age=categories(data.age)), study)
    expected = longmed.fit(data.assign(age=pd.qcut(data.age, 3, labels=["a", "b", "c"])), study)
    assert found.effects.equals(expected.effects)


def test_a_named_index_is_a_column_and_odd_columns_do_no_harm(data, study):
    expected = longmed.fit(data, study).effects
    data.index = pd.Index([f"p{row}" for row in range(len(data))], name="person")
    data["mixed"] = [1, "a", None, {}] * 200
    data["month"] = pd.period_range("2000-01", periods=800, freq="M")
    data[7] = [[1, 2]] * 800
    result = longmed.fit(data, study | {"data": {"id": "person"}})

    assert np.allclose(result.effects.estimate, expected.estimate, rtol=1e-12, atol=0)
    assert set(result.weights.id) == set(data.index)


@pytest.mark.parametrize("missing", [np.nan, None, pd.NA])
def test_every_kind_of_missing_value_is_missing(data, study, missing):
    expected = longmed.fit(data[5:], study).effects
    data["age"] = data.age.astype(object)
    data.loc[:4, "age"] = missing
    assert longmed.fit(data, study).effects.equals(expected)


def test_a_dict_keeps_odd_text_and_numpy_values(data, study, tmp_path):
    title = 'A "quoted" <b>\\ title é \U0001f600'
    study |= {"report": {"title": title}, "data": {"labels": {"my age": "Âge"}, "id": None}}
    study["variance"]["level"] = np.float64(0.9)
    study["mediator"] = {"formula": "M ~ A + `my age`", "family": "binomial"}
    study["exposure"]["formula"] = "A ~ `my age`"
    page = (
        longmed.fit(data.rename(columns={"age": "my age"}), study)
        .report(tmp_path / "r.html")
        .read_text(encoding="utf-8")
    )

    assert "title é \U0001f600" in page and "&lt;b&gt;" in page and "90%" in page


@pytest.mark.parametrize(
    "wrong", [{"data": [[1, 2]]}, {"data": io.StringIO()}, {"study": 3}, {"study": {"data": {"times": {1, 2}}}}]
)
def test_another_type_is_refused(data, study, wrong):
    with pytest.raises(TypeError, match="must be|Give"):
        longmed.fit(**{"data": data, "study": study} | wrong)
