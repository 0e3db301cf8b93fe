import csv
import json
import os
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from helpers import AWKWARD, ROOT, awkward, load, mixed_censoring

from logsurv import WeibullAFTFitter, compare

OUTCOME = ["--duration", "time", "--event", "event"]


def test_fit_matches_the_library_whatever_the_letter_case(run):
    load("veteran").rename(columns=str.upper).to_excel("data.xlsx", index=False)
    fit = WeibullAFTFitter().fit(load("veteran"), "time", "event", formula="karno + celltype")
    for file in ("data.csv", "data.xlsx", "veteran"):
        result = run("fit", file, *OUTCOME, "--formula", "karno + celltype", "--model", "weibull", "--json")
        assert result["log_likelihood"] == pytest.approx(fit.log_likelihood_)
    assert [row["upper"] for row in result["time_ratios"]] == pytest.approx(list(fit.time_ratios()["upper"]))
    assert "Time ratios" in run("fit", "stanford")


def test_every_kind_of_censoring_has_flags(run):
    df = mixed_censoring()
    df.replace(np.inf, np.nan).to_csv("mixed.csv", index=False)
    flags = ["--lower", "lower", "--upper", "upper", "--entry", "entry", "--weights", "weight"]
    fit = WeibullAFTFitter().fit_interval_censoring(df, "lower", "upper", entry_col="entry", weights_col="weight")
    assert run("fit", "mixed.csv", *flags, "--model", "weibull", "--json")["AIC"] == pytest.approx(fit.AIC_)
    assert run("report", "mixed.csv", *flags, "--simulations", "19", "--json")["envelope_p_value"] > 0
    fit = WeibullAFTFitter().fit_left_censoring(load("veteran"), "time", "event", formula="C(trt)")
    flags = ["--censoring", "left", "--covariates", "--categorical", "trt", "--model", "weibull", "--json"]
    assert run("fit", "data.csv", *OUTCOME, *flags)["AIC"] == pytest.approx(fit.AIC_)


def test_compare_matches_the_library(run):
    table = compare(load("voltage"), "time", "event")
    result = run("compare", "voltage", "--json", "--output", "ranking.csv")
    assert [row["model"] for row in result["models"]] == list(table.index)
    np.testing.assert_allclose(pd.read_csv("ranking.csv")["BIC"], table["BIC"])
    assert "has the best CV" in run("compare", "voltage", "--models", "weibull,lognormal", "--criterion", "cv")


def test_a_saved_model_predicts(run, tmp_path):
    run("fit", "veteran", "--covariates", "karno", "celltype", "--model", "weibull", "--save", "model.json")
    (tmp_path / "new.csv").write_text("Who;KARNO;celltype;lived\nA;60,5;LARGE;10\n")
    fit = WeibullAFTFitter().fit(load("veteran"), "time", "event", formula="karno + celltype")
    subject = pd.DataFrame({"karno": [60.5], "celltype": ["large"]})
    flags = ["--times", "30", "90", "--id", "who", "--conditional-after", "lived", "--json"]
    rows = pd.DataFrame(run("predict", "model.json", "new.csv", *flags)["predictions"])
    expected = fit.predict_survival_function(subject, times=[30, 90], conditional_after=10)[0]
    np.testing.assert_allclose(rows["survival"], expected)
    assert list(rows["who"]) == ["A", "A"]
    assert f"{fit.predict_median(subject)[0]:.5g}" in run("predict", "model.json", "new.csv")
    assert "takes --times" in run("predict", "model.json", "new.csv", "--quantity", "rmst", code=2)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["fit", "data.csv", "--duration", "tme"], "Did you mean 'time'?"),
        (["fit", "data.csv", *OUTCOME, "--formula", "karnoo"], "Did you mean 'karno'?"),
        (["fit", "dta.csv", *OUTCOME], "Did you mean 'data.csv'?"),
        (["fit", "data.csv"], "--duration"),
        (["fit", "data.csv", "--duration", "time", "--event", "trt"], "with --event-value."),
        (
            ["fit", "data.csv", *OUTCOME, "--na-values", "72"],
            "'age' in rows 43, 100. Fill them in, or pass --missing drop",
        ),
        (["fit", "veteran", "--model", "weibul"], "Did you mean 'Weibull'?"),
        (["fit", ".", *OUTCOME], "directory"),
        (["report", "veteran", "--by", "celtype"], "Did you mean 'celltype'?"),
        (["compare", "veteran", "--output", "no/such.csv"], "folder that exists"),
        (["predict", "data.csv", "data.csv"], "data.csv"),
    ],
)
def test_bad_input_gets_a_short_message(run, words, message):
    error = run(*words, "--quiet", code=2)
    assert message in error
    assert len(error.splitlines()) <= 2


def test_an_output_never_replaces_the_input(run, tmp_path):
    before = (tmp_path / "data.csv").read_bytes()
    os.symlink("data.csv", "symbolic.csv")
    os.link("data.csv", "hard.csv")
    for name in ("./data.csv", "symbolic.csv", "hard.csv"):
        for command, flag in (("report", "--output"), ("compare", "--output"), ("fit", "--save")):
            assert "also the input" in run(command, "data.csv", *OUTCOME, flag, name, code=2)
    assert (tmp_path / "data.csv").read_bytes() == before


@pytest.mark.parametrize(("error", "code"), [(KeyboardInterrupt, 130), (OSError("The disk is full"), 2)])
@pytest.mark.parametrize("command", ["report", "compare"])
def test_a_run_that_stops_while_writing_leaves_the_old_file(run, tmp_path, monkeypatch, command, error, code):
    def fail(_):
        raise error

    (tmp_path / "old").write_text("earlier result")
    monkeypatch.setattr(os, "fsync", fail)
    run(command, "voltage", "--models", "weibull", "--output", "old", code=code)
    assert (tmp_path / "old").read_text() == "earlier result"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["data.csv", "old"]


@pytest.mark.parametrize("covariates", [[], ["--formula", "."]])
def test_names_stay_text_in_csv_and_are_never_run(run, tmp_path, covariates):
    awkward().to_csv("awkward.csv", index=False)
    run("fit", "awkward.csv", *OUTCOME, *covariates, "--model", "weibull", "--output", "fit.csv", "--save", "m.json")
    run("predict", "m.json", "awkward.csv", "--id", AWKWARD["category"], "--output", "predicted.csv")
    for name in ("fit.csv", "predicted.csv"):
        cells = [cell for row in csv.reader((tmp_path / name).read_text().splitlines()) for cell in row]
        assert any(cell.startswith("'=") for cell in cells)
        assert not any(cell.startswith(("=", "@")) for cell in cells)
    assert not (tmp_path / "ran").exists()


def oversized_workbook(path, pieces):
    pd.DataFrame({"time": [1]}).to_excel("small.xlsx")
    with zipfile.ZipFile("small.xlsx") as old, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new:
        for name in old.namelist():
            with new.open(name, "w") as member:
                if name.endswith("sheet1.xml"):
                    head, _, tail = old.read(name).partition(b"</sheetData>")
                    member.writelines([head, *pieces, b"</sheetData>", tail])
                else:
                    member.write(old.read(name))


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap is Linux's")
def test_requests_past_the_limits_are_refused_under_a_memory_cap(run):
    oversized_workbook("long.xlsx", [b" " * 10**6] * 510)
    oversized_workbook("wide.xlsx", [b'<row r="%d"><c r="XFD%d"><v>1</v></c></row>' % (i, i) for i in range(3, 50_000)])
    rng = np.random.default_rng(0)
    many = pd.DataFrame({"time": rng.exponential(size=30_000), "x": rng.normal(size=30_000), "site": range(30_000)})
    many.to_csv("many.csv", index=False)
    run("fit", "many.csv", "--duration", "time", "--covariates", "x", "--model", "weibull", "--save", "m.json")
    requests = [
        ["fit", "long.xlsx", "--duration", "time"],
        ["fit", "wide.xlsx", "--duration", "time"],
        ["fit", "many.csv", "--duration", "time", "--categorical", "site"],
        ["fit", "many.csv", "--duration", "time", "--formula", "C(site)"],
        ["predict", "m.json", "many.csv", "--times", *map(str, range(1, 5000))],
    ]
    program = (
        "import json, resource, sys; resource.setrlimit(resource.RLIMIT_DATA, (10**9, 10**9));"
        "from logsurv.cli.main import main; print([main(words) for words in json.loads(sys.argv[1])])"
    )
    environment = os.environ | {"PYTHONPATH": str(ROOT), "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(
        [sys.executable, "-c", program, json.dumps(requests)], capture_output=True, text=True, env=environment
    )
    assert done.stdout.strip() == str([2] * len(requests)), done.stderr
    assert done.stderr.count("limit") == len(requests)
