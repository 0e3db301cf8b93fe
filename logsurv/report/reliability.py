"""The reliability view: B-lives, shape and scale, the probability plot and the forecast."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..diagnostics.nonparametric import MOST_GROUPS
from ..fitters.state import holding
from .analysis import Analysis
from .blocks import BEYOND, Cell, Gallery, Picture, Reading, Row, Section, Table, estimated
from .clinical import curves, survival_by_time, survival_table
from .subject import FIGURE, NO_SUBJECT, about_average, beyond_footnote, described, outside, time_in_words
from .text import count, level, number, round_down

_BOUNDS = {"profile": "likelihood-ratio bounds", "delta": "bounds by the delta method"}
_PARAMETERS = {"eta": "Scale η, the life by which 63% fail", "beta": "Shape β", "sigma": "Spread (sigma) of log life"}
_PARAMETERS |= {"scale": "Scale", "cure": "Share that never fails", "frailty": "Frailty variance"}
_TIMES = ("eta", "scale")
_MOST_PROFILED_ROWS = 20_000


def reliability(analysis: Analysis) -> Reading:
    """Return the B-lives, the parameters, and the plots and tables of failures."""
    failed = survival_by_time(analysis)
    blocks: list[Any] = [Gallery(list(_pictures(analysis, failed)))]
    findings = [NO_SUBJECT]
    if analysis.subject is not None:
        lives = analysis.attempt("The B-lives", partial(_lives, analysis))
        parameters = _parameters(analysis)
        findings = [] if lives is None else [" ".join(_about_lives(analysis, lives))]
        findings += _about_shape(analysis, parameters)
        blocks.append(None if lives is None else _lives_table(analysis, lives))
        blocks += [_parameter_table(analysis, name, table) for name, table in parameters.items()]
    blocks.append(None if failed is None else survival_table(analysis, failed, True))
    return Reading(findings, [Section("curves", "Life and failures", blocks)])


def _stress_levels(analysis: Analysis) -> list[Any]:
    """Return the values of the grouping covariate, if they are few."""
    if analysis.by is None:
        return []
    values = pd.Series(analysis.dataset.covariates[analysis.by]).drop_duplicates().sort_values().tolist()
    return values if len(values) <= MOST_GROUPS else []


def _pictures(analysis: Analysis, failed: pd.DataFrame | None) -> Iterator[Picture | None]:
    fit, by, use, remark = analysis.plotted, analysis.by, analysis.brief.at, analysis.sample_remark
    levels, n_groups = _stress_levels(analysis), 1 if failed is None else len(failed.index.unique(0)) - 1
    fixed_covariates = analysis.dataset.response.begin is None
    if fixed_covariates:
        caption = "Probability plot: if the model is right, the points follow its lines."
        draw = partial(fit.plot_probability, by if levels else None, use=dict(use) or None)
        yield analysis.picture("The probability plot", draw, caption + remark)
    numeric = by is not None and analysis.dataset.recipe.columns[by].levels is None
    if fixed_covariates and numeric and analysis.subject is not None and (len(levels) != 2 or by in use):
        draw = partial(fit.plot_life_stress, by, use.get(by))
        yield analysis.picture("The life-stress plot", draw, f"Life against {by}.{remark}")
    else:
        yield curves(analysis, by, n_groups, True)


def _method(analysis: Analysis) -> dict[str, str]:
    """Profiles refit the model many times, and with so many rows they agree with the delta method."""
    response = analysis.dataset.response
    return {"method": "delta"} if len(response) > _MOST_PROFILED_ROWS and response.failed.sum() > 1000 else {}


def _lives(analysis: Analysis) -> pd.DataFrame:
    """Return the B-lives of the subject, and then of each other stress level."""
    assert analysis.subject is not None
    by, levels = analysis.by, _stress_levels(analysis)
    if not levels:
        return analysis.fit.b_lives(analysis.subjects().set_axis([analysis.title]), **_method(analysis))
    values = [analysis.subject[by], *(value for value in levels if value != analysis.subject[by])]
    subjects = analysis.subjects(by, values).set_axis([f"{by} {number(value, 6)}" for value in values])
    return analysis.fit.b_lives(subjects, **_method(analysis))


def _about_lives(analysis: Analysis, lives: pd.DataFrame) -> Iterator[str]:
    figure = lives.xs("B10", level=1)[FIGURE].iloc[0].tolist()
    yield f"The B10 life{described(analysis)}, by which 10% fail, {time_in_words(analysis, figure)}."
    yield from about_average(analysis, "it", 0.9)
    if not analysis.brief.at and any(term.is_arrhenius for term in analysis.terms):
        yield "No use condition was given, so this is for the middle of the tested range."


def _lives_table(analysis: Analysis, lives: pd.DataFrame) -> Table:
    def row(name: str, part: pd.DataFrame, style: str = "") -> Row:
        cells = []
        for _, life in part.iterrows():
            cell = estimated(life[FIGURE].tolist(), beyond=lambda time: analysis.clock.reach < time < np.inf)
            text = cell.text.removesuffix(BEYOND) + BEYOND * bool(life["extrapolated"])
            cells.append(Cell("infinite") if np.isinf(life["estimate"]) else Cell(text, cell.below))
        return Row(name[0].upper() + name[1:] if len(groups) == 1 else name, cells, style)

    groups = dict(list(lives.groupby(level=0, sort=False)))
    rows = [row(name, part, "chosen" * (len(groups) > 1 and not i)) for i, (name, part) in enumerate(groups.items())]
    footnote = "B1, B10 and B50 are the lives by which 1%, 10% and 50% fail; MTTF is the mean life. "
    footnote += f"Below each are its {level(analysis.fit.alpha)} {_BOUNDS[lives.attrs['method']]}"
    average = analysis.average
    if (
        average is not None
        and (mixed := analysis.attempt("The average", lambda: average.b_lives(analysis.subjects()))) is not None
    ):
        rows.insert(1, row("Average of the models", mixed, "level" * (len(groups) > 1)))
        footnote += "; those of the average allow for the choice of model"
    footnote += ". " + "Other covariates are as in the summary above. " * (
        len(analysis.subject or ()) > bool(len(groups) > 1)
    )
    header = ["Condition" if len(groups) > 1 else "Model", *lives.index.unique(1)]
    return Table(analysis.clock.titled("Lives"), header, rows, footnote + beyond_footnote(analysis))


def _parameters(analysis: Analysis) -> dict[str, pd.DataFrame]:
    """Return the natural parameters of the model, and of Weibull, which engineers know best."""
    fits = analysis.ranking.fits
    names = [name for name in dict.fromkeys([analysis.name, "Weibull"]) if name in fits]
    tables = {}
    for name in (name for name in names if fits[name].law.has_location and not fits[name].estimate.undetermined):
        fit = holding(analysis.fitters[name], fits[name]).set_params(alpha=analysis.fit.alpha)
        work = partial(fit.natural_parameters, analysis.subjects(), **_method(analysis))
        if (table := analysis.attempt(f"The parameters of {name}", work)) is not None:
            tables[name] = table.set_axis(table.index.get_level_values(-1))
    return tables


def _parameter_table(analysis: Analysis, name: str, table: pd.DataFrame) -> Table:
    rows, everywhere = [], bool(outside(analysis, analysis.brief.at))
    for parameter, row in table.iterrows():
        title, is_time = _PARAMETERS.get(str(parameter), f"Shape {parameter}"), parameter in _TIMES
        cells = [
            number(x) + BEYOND * (is_time and (everywhere or analysis.clock.reach < x < np.inf)) for x in row[FIGURE]
        ]
        rows.append(Row(analysis.clock.titled(title) if is_time else title, cells))
    caption = f"{name} parameters" + ", for comparison" * (name != analysis.name)
    marked = any(BEYOND in str(cell) for row in rows for cell in row.cells)
    header = ["Parameter", "Estimate", *(f"{end} {level(analysis.fit.alpha)}" for end in ("Lower", "Upper"))]
    return Table(caption, header, rows, f"{BEYOND} Extrapolated." * marked)


def _about_shape(analysis: Analysis, parameters: dict[str, pd.DataFrame]) -> Iterator[str]:
    for name, table in parameters.items():
        law = analysis.ranking.fits[name].law
        if {"eta", "beta"} <= set(table.index) and law.name == "Weibull" and not law.structure:
            (shape, lower, upper), scale = table.loc["beta", FIGURE], table.loc["eta", "estimate"]
            trend = "The failure rate may be constant"
            if lower > 1 or upper < 1:
                trend = "The failure rate " + (
                    "rises with age: wear-out" if lower > 1 else "falls with age: early failures"
                )
            behind = analysis.ranking.criteria["delta"][name]
            aside = f" That model is {behind:.0f} behind the best, so this is rough." * bool(behind > 6)
            mark = " (extrapolated)" * bool(scale > analysis.clock.reach or outside(analysis, analysis.brief.at))
            yield (
                f"The Weibull shape is {number(shape)} ({level(analysis.fit.alpha)} interval {number(lower)} to "
                f"{number(upper)}) and the scale {analysis.clock.amount(scale)}{mark}. {trend}.{aside}"
            )


def forecast(analysis: Analysis) -> Reading:
    """Return the failures to come among those still running: when asked for, and for a fleet in the field."""
    response, clock, horizons = analysis.dataset.response, analysis.clock, analysis.brief.horizons
    running = ~response.failed & response.last_rows
    if horizons is None:
        on_test = analysis.brief.at or any(term.is_arrhenius for term in analysis.terms)
        plain = all(extra is None for extra in (response.group, response.latest, response.background))
        if analysis.view != "reliability" or on_test or not plain or not running.any():
            return Reading([], [])
        horizons = list(dict.fromkeys(round_down(clock.reach * share) for share in (0.1, 0.25, 0.5)))
    fits = {"Expected": analysis.fit, "By the average": analysis.average}
    made = {
        name: fit and analysis.attempt("The forecast", partial(fit.forecast, horizons)) for name, fit in fits.items()
    }
    if (table := made["Expected"]) is None:
        return Reading([], [])
    tables = {name: part for name, part in made.items() if part is not None}
    rows, oldest = [], response.lower[running].max()
    for i, horizon in enumerate(table.index):
        figures = [part[["expected", "lower", "upper"]].iloc[i].tolist() for part in tables.values()]
        cells = [estimated(figure) for figure in figures]
        rows.append(
            Row(
                number(horizon, 6),
                [Cell(c.text + BEYOND * bool(oldest + horizon > clock.reach), c.below) for c in cells],
            )
        )
    interval, who = (
        f"{level(analysis.fit.alpha)} prediction interval",
        f"{count(table.attrs['running'])} {analysis.individual}s",
    )
    about = f"Failures among the {who} still running, if each goes on for this much longer and none is replaced."
    footnote = f"Below each is its {interval}, which includes the error of the estimates. "
    footnote += f"{BEYOND} Partly extrapolated: the oldest would pass {clock.moment(clock.reach)}, where the data end."
    expected, lower, upper = map(number, table[["expected", "lower", "upper"]].iloc[0])
    finding = (
        f"Of the {who} still running, {expected} are expected to fail within a further "
        f"{clock.amount(table.index[0], 6)} ({interval} {lower} to {upper})"
        + ", partly extrapolated"
        * bool(oldest + table.index[0] > clock.reach)
    )
    shown = Table("Failures to come", [clock.titled("Further time"), *tables], rows, footnote)
    return Reading([f"{finding}."], [Section("forecast", "Forecast", [about, shown])])
