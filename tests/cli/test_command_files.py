"""Files as people send them, through the command."""

import argparse
import ast
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, load

from logsurv.cli import options
from logsurv.inference.competing import CAUSE_QUANTITIES
from logsurv.inference.derived import QUANTITIES
from logsurv.messages import Option

QUICK = ["--model", "exponential", "--json"]


def file(text):
    Path("f.csv").write_text(text.replace(" / ", "\n") + "\n")
    return "f.csv"


def mean_life(result):
    """The exponential estimate is the total time over the events, which a reader can check by hand."""
    return np.exp(result["coefficients"][-1]["coef"])


def test_cdisc_flags_need_their_event_value(run):
    words = ["fit", file("AVAL,CNSR / 5,0 / 8,0 / 12,0 / 20,0 / 25,0 / 30,1 / 40,1"), "--duration", "AVAL"]
    assert "--event-value 0" in run(*words, "--event", "CNSR", code=2)
    result = run(*words, "--event", "CNSR", "--event-value", "0", *QUICK)
    assert result["outcome"].startswith("5 events (CNSR = 0) and 2 censored (CNSR = 1)")
    assert mean_life(result) == pytest.approx(140 / 5)


def test_survivors_without_a_time(run):
    name = file("days,last,status / 50,'--,dead / 80,'--,dead / '--,90,alive / 200,'--,dead / '--,300,alive")
    words = ["fit", name, "--duration", "days", "--event", "status"]
    for choice in ("raise", "drop"):
        assert "--follow-up" in run(*words, "--covariates", "--missing", choice, code=2)
    assert mean_life(run(*words, "--follow-up", "last", *QUICK)) == pytest.approx(720 / 3)


def test_marked_times(run):
    result = run("fit", file("weeks / 6+ / 6 / 7 / 34+ / >60 / 10"), "--duration", "weeks", *QUICK)
    assert mean_life(result) == pytest.approx(123 / 3)
    assert not any("every row" in note for note in result["notes"])


def test_quantities_and_states(run):
    name = file("Qty,State,Hours / 1,F,120 / 2,F,340 / 3,F,700 / 20,S,800 / 1,F,910 / 40,S,1000 / Total,,2630")
    words = [name, "--duration", "hours", "--event", "state"]
    assert any("--weights Qty" in note for note in run("fit", *words, *QUICK)["notes"])
    for command in (["fit", "--model", "weibull"], ["compare", "--models", "weibull"]):
        text = " ".join(run(command[0], *words, "--weights", "qty", *command[1:]).split())
        assert "7 events (state = 'F') and 60 censored (state = 'S') among 67 subjects" in text
        assert "Total" in run.err


def test_what_was_counted_as_censored_is_listed(run):
    name = file("t,s / 1,Dead / 2,Dead of disease / 3,Deceased / 4,Unknown / 5,Alive / 6,Dead")
    result = run("fit", name, "--duration", "t", "--event", "s", "--event-value", "Dead", *QUICK)
    assert "4 censored (s = 'Alive', 'Dead of disease', 'Deceased', " in result["outcome"]
    assert any("use --cause in place of --event" in note for note in result["notes"])


def test_dates_in_text_and_in_cells(run):
    name = file("in,out / 01/02/2020,05/02/2020 / 01/03/2020,11/03/2020")
    assert "--start and --end" in run("fit", name, "--duration", "out", "--covariates", code=2)
    words = ["--start", "in", "--end", "out"]
    assert "--date-order dmy or --date-order mdy" in run("fit", name, *words, code=2)
    assert mean_life(run("fit", name, *words, "--date-order", "dmy", *QUICK)) == pytest.approx(7)
    dates = pd.read_csv(name).apply(pd.to_datetime, dayfirst=True)
    dates.to_excel("f.xlsx", index=False)
    result = run("fit", "f.xlsx", *words, "--time-unit", "weeks", "--save", "m.json", *QUICK)
    assert (mean_life(result), result["time_unit"]) == (pytest.approx(1), "weeks")
    assert "weeks" in run("predict", "m.json")
    name = file("span / 36:00:00 / 12:00:00")
    assert mean_life(run("fit", name, "--duration", "span", "--time-unit", "hours", *QUICK)) == pytest.approx(24)


def test_an_event_at_zero_names_the_resolution(run):
    words = ["fit", file("t / 0 / 1 / 1 / 3"), "--duration", "t"]
    assert "--resolution 1" in run(*words, code=2)
    # Completed units of an exponential lifetime are geometric.
    result = run(*words, "--resolution", "1", "--rounding", "down", *QUICK)
    assert mean_life(result) == pytest.approx(1 / np.log(9 / 5))


def test_names_for_a_file_without_a_header(run):
    words = ["--names", "t", "e", "--duration", "t", "--event", "e"]
    assert mean_life(run("fit", file("5,1 / 8,0 / 11,1"), *words, *QUICK)) == pytest.approx(12)


@pytest.mark.parametrize("marks", [["--na-values=--"], ["--na-values", "none", "--"]])
def test_two_dashes_can_mark_a_missing_value(run, marks):
    name = file("t,g / 1,a / 2,b / 3,-- / 4,a / 5,b / 6,NA / 7,NA")
    result = run("fit", name, "--duration", "t", "--missing", "drop", *marks, *QUICK)
    assert result["n_dropped"] == 1
    assert any("keeps 'NA' as text" in note for note in result["notes"])


def test_notes_are_on_the_columns_in_use_and_reach_every_output(run):
    df = load("veteran").drop(columns="event").assign(Used=np.resize(["x", "X", "y"], 137))
    df.assign(other=df.Used).to_csv("f.csv", index=False)
    words = ["f.csv", "--duration", "time", "--formula", "used", "--json"]
    for command, *more in (["fit", "--model", "weibull"], ["compare", "--models", "weibull"]):
        notes = " ".join(run(command, *words, *more)["notes"])
        assert "column 'Used'" in notes
        assert "every row counts as an event" in notes
        assert "'other'" not in notes + run.err
    assert "column 'other'" in run("fit", "f.csv", "--duration", "time", "--weights", "nothing", code=2)


def test_identifiers_are_copied_as_text(run):
    run("fit", "veteran", "--covariates", "karno", "--model", "weibull", "--save", "m.json")
    name = file("Who,karno / 007,060 / 12345678901234567890,70 / 1.50,80")
    rows = run("predict", "m.json", "--json", name, "--id", "who")["predictions"]
    assert [row["who"] for row in rows] == ["007", "12345678901234567890", "1.50"]
    again = run("predict", "m.json", name, "--id", "karno", "--json")["predictions"]
    assert (again[0]["karno"], again[0]["median"]) == ("060", rows[0]["median"])


def test_the_users_text_is_never_reworded(run):
    error = run("fit", file("t,event_col / 1,n_jobs / 2,compare()"), "--duration", "t", "--event", "event_col", code=2)
    assert "Column 'event_col' has the values 'compare()', 'n_jobs'" in error


def test_each_option_that_a_message_can_name_is_a_flag():
    subparsers = next(action for action in options.parser()._actions if isinstance(action, argparse._SubParsersAction))
    flags = {flag for command in subparsers.choices.values() for flag in command._option_string_actions}
    sources = [path for folder in ("data", "reading") for path in (ROOT / "logsurv" / folder).glob("*.py")]
    calls = [node for path in sources for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))]
    calls = [node for node in calls if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Option"]
    calls = [call for call in calls if call.args and isinstance(call.args[0], ast.Constant)]
    named = {Option(call.args[0].value).worded("command") for call in calls}
    assert "--follow-up" in named
    assert named <= flags
    assert {*QUANTITIES, *CAUSE_QUANTITIES} <= set(options.QUANTITIES)


def test_help_and_a_mistyped_flag_load_no_library():
    program = """
import contextlib, sys
from logsurv.cli.main import main
for words in (["--help"], ["fit", "--help"], ["report", "--help"], ["fit", "lung", "--modle", "x"]):
    with contextlib.suppress(SystemExit):
        main(words)
print({"numpy", "pandas", "scipy", "lifelines"} & set(sys.modules))
"""
    done = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True, check=True)
    assert "--duration" in done.stdout
    assert "--modle" in done.stderr
    assert done.stdout.endswith("set()\n")
