import json

import pandas as pd
import pytest
from fleet import fleet

from logsurv.cli.main import main

DF = fleet(1500).assign(plant=lambda df: df.index // 500)
OUTCOME = ["--duration", "Time", "--event", "event"]


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    DF.to_parquet("whole.parquet")
    DF.to_parquet("folder", partition_cols=["plant"], index=False)

    def run(*words, code=0):
        assert main(words) == code, capsys.readouterr().err
        return capsys.readouterr().err if code else capsys.readouterr().out

    return run


def test_a_folder_is_fitted_as_one_file_is(run):
    flags = [*OUTCOME, "--model", "Weibull", "--categorical", "plant", "--reference", "make=b", "--robust"]
    whole, parts = (json.loads(run("fit", name, *flags, "--json")) for name in ("whole.parquet", "folder"))
    assert parts["outcome"] == whole["outcome"]
    tables = [pd.DataFrame(result["coefficients"])[["covariate", "coef", "se(coef)"]] for result in (whole, parts)]
    assert {"make[T.a]", "plant[T.2]"} <= set(tables[0]["covariate"])
    pd.testing.assert_frame_equal(*tables, rtol=0, atol=1e-6)
    assert "all 1,500 rows" in run("fit", "folder", *OUTCOME, "--model", "average", "--models", "Weibull,LogNormal")


def test_a_folder_is_compared_as_one_file_is(run):
    flags = [*OUTCOME, "--formula", "load + make", "--models", "Weibull,LogNormal"]
    assert run("compare", "folder", *flags) == run("compare", "whole.parquet", *flags)


def test_predictions_for_a_folder_go_to_one_file(run):
    run("fit", "folder", *OUTCOME, "--model", "Weibull", "--covariates", "load", "make", "--save", "model.json")
    for name in ("whole.parquet", "folder"):
        run("predict", "model.json", name, "--times", "1,5", "--id", "age", "--output", f"{name[0]}.csv")
    pd.testing.assert_frame_equal(pd.read_csv("f.csv"), pd.read_csv("w.csv"))
    assert "Give --output" in run("predict", "model.json", "folder", code=2)


def test_what_a_folder_cannot_do_is_refused(run, tmp_path):
    (tmp_path / "empty").mkdir()
    assert "no Parquet files" in run("fit", "empty", *OUTCOME, code=2)
    assert "--decimal does not apply" in run("fit", "folder", *OUTCOME, "--decimal", ",", code=2)
    assert "all the rows at once" in run("report", "folder", *OUTCOME, "--output", "report.html", code=2)
    assert "all the rows at once" in run("fit", "folder", "--duration", "time", "--cause", "make", code=2)
    assert "at once" in run("fit", "folder", *OUTCOME, "--model", "Weibull", "--intervals", "profile", code=2)


def test_errors_count_the_files_in_order(run, tmp_path):
    (tmp_path / "bad").mkdir()
    for number in range(12):
        part = DF.iloc[100 * number : 100 * number + 100].reset_index(drop=True)
        part.loc[7, "time"] *= -1 if number == 10 else 1
        part.to_parquet(f"bad/part.{number}.parquet")
    message = run("fit", "bad", *OUTCOME, "--formula", "load", code=2)
    assert "In partition 10: Column 'Time' is negative in row 7" in message
