"""What each command does."""

from __future__ import annotations

import textwrap
import warnings
from argparse import Namespace
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd
from lifelines.exceptions import ConvergenceWarning, StatisticalWarning

from ..api.compare import compare
from ..api.functions import load
from ..data.columns import finite_numbers
from ..data.errors import column_of
from ..fitters.aft import AFTFitter
from ..fitters.laws import DEFAULT_MODELS, aft_fitter_named
from ..inference.derived import QUANTITIES
from ..report.page import make_report
from ..report.tables import ratio_table
from .inputs import fit_arguments, subjects_for
from .output import in_flags, show, show_json, tell, write_csv

_WIDTH = 100


def run_fit(options: Namespace) -> None:
    """Fit one model."""
    fit, arguments = _fitter(options.model, options), fit_arguments(options)
    _announce(options, f"fitting {fit._family.law.name} to {len(arguments['df']):,} rows")
    with warnings.catch_warnings():
        # The summary prints these as notes.
        for category in () if options.json else (ConvergenceWarning, StatisticalWarning):
            warnings.simplefilter("ignore", category)
        getattr(fit, f"fit_{arguments.pop('censoring')}_censoring")(**arguments)
    ratios = fit.time_ratios(options.intervals, random_state=options.seed, **_workers(options))
    coefficients = fit.summary.drop(columns=["cmp to", "-log2(p)"]).reset_index()
    if options.save is not None:
        fit.save(options.save)
    if options.output is not None:
        write_csv(coefficients, options.output)
    if options.json:
        show_json({**_facts(fit), "coefficients": coefficients, **_ratios(ratios)})
        return
    sheet = fit._sheet(3, ["coef", "se(coef)", "z", "p"], {})
    show(replace(sheet, notes=()))
    if not ratios.empty:
        show(f"\nTime ratios, with 95% {ratios.attrs['method']} intervals (above 1 is a longer life):")
        show(ratio_table(ratios).iloc[:, :3].rename_axis(None).to_string())
    for note in fit.notes_:
        show("\n" + textwrap.fill(f"Note: {in_flags(note)}", _WIDTH))


def run_compare(options: Namespace) -> None:
    """Rank models."""
    models, arguments = _fitters(options), fit_arguments(options)
    _announce(options, f"fitting {len(models)} models to {len(arguments['df']):,} rows")
    choices = {"criterion": options.criterion, "scale": options.scale, "random_state": options.seed}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* has the best |No model could", StatisticalWarning)
        table = compare(**arguments, models=models, **choices, **_workers(options))
    verdict = in_flags(table.attrs["verdict"])
    if table.attrs["recommended"] is None:
        raise ValueError(f"{verdict} {table['note'].iloc[0]}")
    if options.output is not None:
        write_csv(table.reset_index(), options.output)
    if options.json:
        show_json(
            {
                **table.attrs,
                "verdict": verdict,
                "recommended": table.attrs["recommended"],
                "models": table.reset_index(),
            }
        )
        return
    criteria = dict.fromkeys(["AIC", "BIC", "HQIC", table.attrs["criterion"]])
    shown = table[["n_params", "log_likelihood", *criteria, "delta", "weight", "status"]].rename_axis(None)
    show(shown.to_string(float_format="{:.2f}".format, formatters={"n_params": "{:.0f}".format}, na_rep=""))
    paragraphs = [f"{name}: {in_flags(note)}" for name, note in table["note"].items() if note] + ["", verdict]
    show("\n" * (len(paragraphs) > 2) + "\n".join(textwrap.fill(paragraph, _WIDTH) for paragraph in paragraphs))


def run_predict(options: Namespace) -> None:
    """Predict from a saved model."""
    quantity = options.quantity or ("survival" if options.times else "percentile" if options.p else "median")
    needed = {"time": "times", "p": "p", None: None}[QUANTITIES[quantity].point_name]
    points: dict[str, Any] = {
        flag: list(chain(*values)) for flag in ("times", "p") if (values := getattr(options, flag))
    }
    if list(points) != [needed] * bool(needed):
        raise ValueError(f"--quantity {quantity} takes {f'--{needed} alone' if needed else 'neither --times nor --p'}.")
    fit = load(options.saved)
    df = subjects_for(fit._model, options)
    after = None if options.conditional_after is None else finite_numbers(column_of(df, options.conditional_after))
    table = fit.predict_interval(df.rename_axis("row"), quantity, conditional_after=after, **points).reset_index()
    table = table.rename(columns={"estimate": quantity})
    if options.id is not None:
        table.insert(1, "id" if options.id in table else options.id, column_of(df, options.id)[table["row"]].array)
    for note in fit.notes_:
        tell(f"note: {note}")
    if options.output is not None:
        write_csv(table, options.output)
        _announce(options, f"wrote {len(table):,} predictions to {options.output}")
    if options.json:
        show_json({"model": fit._family.law.name, "quantity": quantity, "level": 1 - fit.alpha, "predictions": table})
    elif options.output is None:
        show(table.to_string(index=False, float_format="{:.5g}".format))


def run_report(options: Namespace) -> None:
    """Write the HTML report."""
    models, model = _fitters(options), None if options.model is None else _fitter(options.model, options)
    arguments = fit_arguments(options)
    _announce(options, f"ranking {len(models)} models on {len(arguments['df']):,} rows, then checking one")
    report = make_report(
        **arguments,
        model=model,
        models=models,
        criterion=options.criterion,
        by=options.by,
        title=options.title or f"Survival report: {Path(options.file).name}",
        command=options.command_line,
        n_simulations=options.simulations,
        random_state=options.seed,
        **_workers(options),
    )
    report.save(options.output)
    if options.json:
        reading = {"findings": report.findings, "caveats": report.caveats}
        checks = {
            "envelope_p_value": report.envelope and report.envelope.p_value,
            "models": report.ranking.reset_index(),
        }
        show_json({"report": options.output, **_facts(report.fit), **reading, **_ratios(report.time_ratios), **checks})
        return
    for finding in (*report.findings, *map(in_flags, report.fit.notes_)):
        show(textwrap.fill(finding, _WIDTH, initial_indent="- ", subsequent_indent="  "))
    show(f"\nThe full report, with its caveats, is in {options.output}")


COMMANDS = {"fit": run_fit, "compare": run_compare, "predict": run_predict, "report": run_report}


def _fitter(name: str, options: Namespace) -> AFTFitter:
    return aft_fitter_named(name).set_params(guard=not options.no_guard, penalizer=options.penalizer)


def _fitters(options: Namespace) -> list[AFTFitter]:
    names = options.models or [fitter.__name__ for fitter in DEFAULT_MODELS]
    return [_fitter(name, options) for listed in names for name in listed.split(",") if name.strip()]


def _workers(options: Namespace) -> dict[str, Any]:
    return {"n_jobs": options.jobs, "progress": False if options.quiet else None}


def _announce(options: Namespace, message: str) -> None:
    if not options.quiet:
        tell(message)


def _facts(fit: AFTFitter) -> dict[str, Any]:
    model = fit._model
    counts = {"n_observations": model.n_observations, "n_events": model.n_events, "n_dropped": model.n_dropped}
    facts = {"model": model.law.name, "status": fit.status_, "log_likelihood": fit.log_likelihood_}
    return facts | {"n_params": fit.n_params_, **model.criteria, **counts, "notes": list(map(in_flags, fit.notes_))}


def _ratios(ratios: pd.DataFrame) -> dict[str, Any]:
    return {"intervals": ratios.attrs["method"], "time_ratios": ratios.reset_index()}
