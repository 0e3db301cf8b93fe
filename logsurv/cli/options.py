"""The flags of each command."""

from __future__ import annotations

import argparse
from typing import Any

from .._version import __version__
from ..core.criteria import CRITERIA
from ..inference.derived import QUANTITIES
from .inputs import BUNDLED

_EXAMPLES = {
    "fit": """\
  logsurv fit stanford --formula "age + surgery"
  logsurv fit trial.xlsx --duration days --event status --event-value died --model weibull --save model.json
  logsurv fit visits.csv --lower last_well --upper first_ill --covariates age "study arm" --json""",
    "compare": """\
  logsurv compare veteran
  logsurv compare trial.csv --duration days --event died --models weibull lognormal lngefw --criterion CV""",
    "predict": """\
  logsurv predict model.json patients.csv --times 30 365
  logsurv predict model.json patients.xlsx --quantity median --id patient --output medians.csv""",
    "report": """\
  logsurv report stanford --formula "age + surgery + transplant"
  logsurv report trial.xlsx --duration days --event died --by arm --output trial.html""",
}
_PURPOSES = {
    "fit": "fit one model, and print its coefficients and time ratios",
    "compare": "fit several models and rank them",
    "predict": "predict from a saved model, with intervals",
    "report": "write a self-contained HTML report",
}


def parser() -> argparse.ArgumentParser:
    """Return the parser. Flags cannot be abbreviated, so that a new one never breaks a script."""
    shared: dict[str, Any] = {"formatter_class": argparse.RawDescriptionHelpFormatter, "allow_abbrev": False}
    first_examples = "\n".join(examples.splitlines()[0] for examples in _EXAMPLES.values())
    description = "Parametric survival regression, from a spreadsheet to a report."
    top = argparse.ArgumentParser("logsurv", description=description, epilog=f"examples:\n{first_examples}", **shared)
    top.add_argument("--version", action="version", version=f"logsurv {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, add_flags in {"fit": _fit, "compare": _compare, "predict": _predict, "report": _report}.items():
        purpose = _PURPOSES[name]
        command = commands.add_parser(
            name,
            help=purpose,
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            usage=f"logsurv {name} {'MODEL ' * (name == 'predict')}FILE [options]",
            epilog=f"examples:\n{_EXAMPLES[name]}",
            **shared,
        )
        add_flags(command)
        _reading(command)
        command.add_argument("--json", action="store_true", help="print the result as JSON")
        command.add_argument("--quiet", "-q", action="store_true", help="show no progress; notes still appear")
        command.add_argument("--traceback", action="store_true", help="show where an unexpected error arose")
    return top


def _fit(command: argparse.ArgumentParser) -> None:
    _regression(command)
    add = command.add_argument
    add("--model", default="LNGEFW", help="such as Weibull, LogNormal or LBXII (default: LNGEFW)")
    add(
        "--intervals",
        choices=["profile", "wald", "bootstrap"],
        help="for time ratios (default: profile; wald if robust, penalised or large)",
    )
    add("--save", metavar="MODEL.json", help="save the model, for predict")
    add("--output", "-o", metavar="FILE.csv", help="write the coefficients")


def _compare(command: argparse.ArgumentParser) -> None:
    _regression(command)
    _ranking(command)
    command.add_argument("--scale", choices=["time", "log_time"], default="time", help="whose likelihood to print")
    command.add_argument("--output", "-o", metavar="FILE.csv", help="write the ranking")


def _predict(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("saved", metavar="MODEL", help="a file written by fit --save")
    add("file", metavar="FILE", help="the subjects, one a row, in any format that fit reads")
    add("--quantity", choices=list(QUANTITIES), help="default: survival with --times, percentile with --p, else median")
    add("--times", nargs="+", action="extend", type=_numbers, metavar="T", help="in the unit of the durations")
    add("--p", nargs="+", action="extend", type=_numbers, metavar="P", help="shares surviving, for percentile")
    add("--conditional-after", metavar="COL", help="the time already survived, from which the clock restarts")
    add("--id", metavar="COL", help="the column that names each subject (default: the row number)")
    add("--output", "-o", metavar="FILE.csv", help="write the predictions, in place of printing them")


def _report(command: argparse.ArgumentParser) -> None:
    _regression(command)
    _ranking(command)
    add = command.add_argument
    add("--model", help="the model to describe (default: the simplest regular one within 2 of the best)")
    add("--by", metavar="COL", help="the covariate whose groups get their own curves")
    add("--title", help="default: from the file's name")
    add("--simulations", type=int, default=99, metavar="N", help="for the envelope; 0 leaves it out (default: 99)")
    add("--output", "-o", default="report.html", metavar="FILE.html", help="default: report.html")


def _ranking(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--models", nargs="+", action="extend", metavar="NAME", help="default: LNGEFW and its seven baselines")
    add(
        "--criterion",
        default="AIC",
        metavar="NAME",
        help=f"{', '.join(CRITERIA)}, or CV to cross-validate (default: AIC)",
    )


def _regression(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "file", metavar="FILE", help=f"CSV, TSV, xlsx or Parquet; or a bundled set: {', '.join(BUNDLED)}"
    )
    add = command.add_argument_group("outcome").add_argument
    add("--duration", metavar="COL", help="the time of the event or of censoring")
    add("--event", metavar="COL", help="1/0, yes/no, true/false, dead/alive or event/censored (default: all events)")
    add("--event-value", nargs="+", metavar="VALUE", help="what marks an event; every other value is censored")
    add("--censoring", choices=["right", "left", "interval"], help="default: interval with --lower, else right")
    add("--lower", metavar="COL", help="an interval's start; 0 or empty if left-censored")
    add("--upper", metavar="COL", help="an interval's end; empty if right-censored")
    add("--entry", metavar="COL", help="the time of delayed entry")
    add("--weights", metavar="COL", help="frequencies or, with --robust, sampling weights")
    group = command.add_argument_group("covariates (default: every other column)")
    either = group.add_mutually_exclusive_group().add_argument
    either("--covariates", nargs="*", metavar="COL", help="columns, by name; none for one sample")
    either("--formula", metavar="F", help='such as "age + bs(dose, df=4)"; it is run as Python code')
    add = group.add_argument
    add("--categorical", nargs="+", action="extend", default=[], metavar="COL", help="treat numbers as categories")
    add("--ancillary", metavar="F", help="a formula for log sigma")
    add("--offset", metavar="COL", help="a known term of log time")
    add(
        "--missing", choices=["raise", "drop"], default="raise", help="whether to stop at incomplete rows, or drop them"
    )
    add = command.add_argument_group("estimation").add_argument
    add("--robust", action="store_true", help="use sandwich standard errors")
    add("--cluster", metavar="COL", help="groups of dependent rows, for clustered errors")
    add("--penalizer", type=float, default=0.0, metavar="X", help="a ridge penalty on the slopes")
    add("--no-guard", action="store_true", help="take the highest plain maximum, even if it is a spike")
    add("--seed", type=int, default=0, metavar="N", help="default: 0")
    add("--jobs", type=int, metavar="N", help="worker processes; -1 for one a core")


def _reading(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("reading the file (detected unless given)").add_argument
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--encoding", metavar="NAME", help="such as utf-8 or cp1250")
    add("--delimiter", metavar="CHAR", help="one character, or tab")
    add("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ','; the other may separate thousands")
    add("--header-row", type=int, metavar="N", help="the row of the names, counted from 1")
    add("--na-values", nargs="*", metavar="MARK", help="missing-value marks, in place of the usual ones")
    add("--keep-case", action="store_true", help="keep values such as AA and Aa apart")


def _numbers(text: str) -> list[float]:
    # "1,000" and "0,5" would pass for lists.
    parts = text.split(",")
    try:
        if not any(part.startswith("0") and part[1:2].isdigit() for part in parts) and not text.startswith("0,"):
            return [float(part) for part in parts]
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(
        f"{text!r} is not clear. Write numbers like 0.5 or 1000, with spaces between them."
    )
