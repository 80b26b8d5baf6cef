"""Runs in a folder, swaps, and the opening of finished runs."""

import pickle
import sys

import longmed
import numpy as np
import pandas as pd
import polars
import pytest

pytestmark = pytest.mark.filterwarnings("ignore::longmed.LongmedWarning")


def logistic_exposure(prepared):
    design = np.column_stack([np.ones(len(prepared)), prepared["age"]])
    exposed, slopes = prepared["A"].to_numpy(float), np.zeros(2)
    for _ in range(12):
        score = 1 / (1 + np.exp(-design @ slopes))
        slopes += np.linalg.solve(design.T * (score * (1 - score)) @ design, design.T @ (exposed - score))
    return pd.DataFrame({"id": prepared["id"], "probability": np.where(exposed == 1, score, 1 - score)})


def codes(result):
    return {note.code for note in result.notes}


@pytest.mark.parametrize("estimator", ["weighting", "regression"])
def test_a_folder_gives_the_result_of_a_fit_in_memory(data, study, tmp_path, estimator):
    data["A"] = pd.Categorical.from_codes(data["A"], ["z", "=1"])
    study |= {"estimator": {"method": estimator}}
    in_memory = longmed.fit(data, study)

    for result in (longmed.fit(data, study, out=tmp_path), longmed.load(tmp_path)):
        assert result.summary() == in_memory.summary()
        assert result.notes == in_memory.notes
        for part in ("tables", "diagnostics"):
            assert getattr(result, part).keys() == getattr(in_memory, part).keys()
            for name, table in getattr(in_memory, part).items():
                pd.testing.assert_frame_equal(
                    getattr(result, part)[name].fillna(np.nan),
                    table.replace("", None).fillna(np.nan),
                    check_dtype=False,
                )
        rows = "weights" if estimator == "weighting" else "imputed"
        pd.testing.assert_frame_equal(getattr(result, rows), getattr(in_memory, rows))

    assert pickle.loads(pickle.dumps(longmed.load(tmp_path))).effects["a"][0] == "=1"
    assert longmed.load(tmp_path).report(tmp_path / "mine.docx").read_bytes().startswith(b"PK")


def test_a_folder_that_has_lost_its_rows_still_knows_which_it_had(data, study, tmp_path):
    longmed.fit(data, study | {"estimator": {"method": "regression"}}, out=tmp_path)
    (tmp_path / "imputed.parquet").unlink()

    result = longmed.load(tmp_path)
    assert result.weights is None
    with pytest.raises(longmed.InputError, match="no longer has"):
        _ = result.imputed


def test_a_second_fit_in_a_folder_does_only_what_has_changed(data, study, tmp_path):
    def written():
        return (tmp_path / "weights.parquet").stat().st_ino

    first = longmed.fit(data, study, out=tmp_path).effects
    before = written()
    assert longmed.fit(data, study | {"report": {"title": "New"}}, out=tmp_path).effects.equals(first)
    assert written() == before

    data.loc[0, "Y"] += 1
    assert not longmed.fit(data, study, out=tmp_path).effects.equals(first)


def test_load_refuses_edited_results_and_warns_of_outdated_ones(data, study, tmp_path):
    with pytest.raises(longmed.InputError, match="not the folder of a finished run"):
        longmed.load(tmp_path)

    longmed.fit(data, study, out=tmp_path)
    with pytest.raises(ZeroDivisionError):
        longmed.fit(data[:500], study, out=tmp_path, swap={"exposure": lambda _: 1 / 0})
    assert "out-of-date" in codes(longmed.load(tmp_path))

    (tmp_path / "effects.csv").write_text("mine")
    with pytest.raises(longmed.InputError, match="effects.csv"):
        longmed.load(tmp_path)
    with pytest.raises(longmed.InputError, match="overwrite"):
        longmed.fit(data, study, out=tmp_path)
    assert "out-of-date" not in codes(longmed.fit(data, study, out=tmp_path, overwrite=True))


def test_a_table_a_file_and_a_function_replace_a_stage(data, study, tmp_path):
    own = longmed.fit(data, study)
    table = logistic_exposure(data.assign(id=range(1, 801)))
    table.to_csv(tmp_path / "p.csv", index=False)

    for swap in (table, polars.from_pandas(table), tmp_path / "p.csv", logistic_exposure):
        result = longmed.fit(data, study, swap={"fit-exposure": swap})
        np.testing.assert_allclose(result.effects["estimate"], own.effects["estimate"], rtol=1e-7)
        assert "treated-as-known" in codes(result) and len(result.weights) == 1600
    assert "the function `logistic_exposure`" in result.summary()

    with pytest.raises(ValueError, match="no stage"):
        longmed.fit(data, study, swap={"fit-exposures": table})
    with pytest.raises(TypeError, match="not a NoneType"):
        longmed.fit(data, study, swap={"exposure": lambda _: None})


def test_a_subsample_calls_the_function_on_each_half(data, study):
    study["variance"] = {"method": "subsample", "replicates": 24}
    sizes = []

    def counted(prepared):
        sizes.append(prepared["id"].nunique())
        return logistic_exposure(prepared)

    result = longmed.fit(data, study, swap={"fit_exposure": counted})
    assert sizes == [800] + [400] * 24 and "treated-as-known" not in codes(result)
    np.testing.assert_allclose(result.effects["std_error"], longmed.fit(data, study).effects["std_error"], rtol=1e-6)

    with pytest.raises(longmed.InputError, match="only its result"):
        longmed.fit(data, study, swap={"fit-exposure": logistic_exposure(data.assign(id=range(1, 801)))})


def test_the_commands_of_a_study_run_only_when_asked(data, study, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    logistic_exposure(data.assign(id=range(1, 801))).to_parquet("ready.parquet")
    (tmp_path / "copy_it.py").write_text(
        "import shutil, sys\nassert '[stages]' in open(sys.argv[1]).read()\n"
        "shutil.copy('ready.parquet', sys.argv[3] + '/exposure.parquet')\nopen('ran', 'w')\n"
    )
    study["stages"] = {"fit-exposure": {"command": f"'{sys.executable}' copy_it.py"}}

    with pytest.raises(longmed.InputError, match="copy_it.py"):
        longmed.fit(data, study)
    assert not (tmp_path / "ran").exists()
    assert "copy_it.py" in longmed.fit(data, study, run_commands=True).summary()


def test_a_lazy_frame_and_a_partitioned_folder_are_data(data, study, tmp_path):
    data["id"] = range(800)
    data["site"] = np.where(data["id"] % 7 == 0, None, "a/b")
    study["data"] = {"id": "id", "keep": ["site"]}
    wanted = longmed.fit(data, study)
    assert wanted.weights["site"].isna().sum() == 2 * 115

    data.to_parquet(tmp_path / "arrow", partition_cols=["A", "site"])
    polars.from_pandas(data).write_parquet(tmp_path / "polars", partition_by=["site", "A"])
    for source in (polars.from_pandas(data).lazy(), tmp_path / "arrow", tmp_path / "polars"):
        result = longmed.fit(source, study)
        assert result.effects.equals(wanted.effects) and result.weights.equals(wanted.weights)
