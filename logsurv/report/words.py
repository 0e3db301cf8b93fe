"""Read an analysis in plain words."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterator

import numpy as np

from ..data.dataset import MAIN, SPREAD
from ..data.expressions import expressions
from ..data.formula import FormulaDesign
from ..model.record import FittedModel
from .analysis import Analysis
from .tables import number, term_name

_MOST_NAMED = 8


def findings(analysis: Analysis) -> list[str]:
    """Say which model is reported, whether it fits, and what it shows."""
    verdict = analysis.ranking.attrs["verdict"].replace(" Check it with criterion='CV'.", "")
    if analysis.name != analysis.ranking.attrs["recommended"]:
        verdict += f" This report describes {analysis.name}."
    return [f"{verdict} {_about_envelope(analysis)}", _about_median(analysis), *_about_effects(analysis)]


def caveats(analysis: Analysis) -> list[str]:
    """List the doubts about this fit, then the limits of any such analysis."""
    model = analysis.fit._model
    listed = [*(note.worded("report") for note in model.notes), *analysis.gaps]
    if analysis.influence is not None and not analysis.ratios.empty:
        shifts = analysis.influence.dfbetas.abs().loc[
            :, lambda t: t.columns.get_level_values(1).isin(analysis.ratios.index)
        ]
        if shifts.size and (largest := shifts.max().max()) > 1:
            block, term = shifts.max().idxmax()
            row = shifts[block, term].idxmax()
            listed.append(
                f"Row {row} alone moves the effect of {term_name(term)} by about {largest:.1f} standard errors."
            )
    if model.recipe.designs[SPREAD].columns:
        listed.append("Some covariates also change the spread of lifetimes, so their time ratios vary by quantile.")
    if len(analysis.ranking) > 1:
        listed.append("The intervals take the model as given. They do not allow for choosing it on the same data.")
    if not analysis.ratios.empty:
        listed.append(
            "A time ratio is an association with the other covariates held equal. It is a cause only if the "
            "covariate was randomised, or nothing that affects both it and survival was left out."
        )
        listed.append("Each covariate is taken as known at time zero. One that arises later can look protective.")
    response = model.trained().dataset.response
    if not response.exact.all():
        listed.append("Censoring is assumed to say nothing about the lifetime, beyond what the covariates say.")
    last = response.last_seen.max()
    return [*listed, f"The data reach time {number(last)}. Beyond that the curves rest on the model alone."]


def _about_envelope(analysis: Analysis) -> str:
    envelope = analysis.envelope
    if envelope is None:
        return f"The fit of {analysis.name} was not tested."
    test = f"(envelope test, p = {envelope.p_value:.2g})"
    if envelope.p_value <= 0.05:
        return (
            f"The residuals show that {analysis.name} does not describe these data well {test}, so treat the "
            "figures below as rough."
        )
    if envelope.n_simulations - envelope.n_failed < 19:
        return f"There were too few simulations to test the fit of {analysis.name}."
    return f"The residuals give no evidence against {analysis.name} {test}."


def _about_median(analysis: Analysis) -> str:
    fit, central = analysis.fit, analysis.fit._model.central_values
    subject = fit._model.trained().dataset.take(np.array([0])).frame()
    for name, value in central.items():
        subject[name] = [value]
    median, _, lower, upper = fit.predict_interval(subject, "median").iloc[0]
    described = ", ".join(f"{name} {number(value)}" for name, value in list(central.items())[:_MOST_NAMED])
    who = f" of a typical subject ({described}{', …' * (len(central) > _MOST_NAMED)})" if central else ""
    interval = f"{_level(analysis)} interval from {number(lower)} to {number(upper)}"
    return f"The median lifetime{who} is {number(median)}, with a {interval}."


def _about_effects(analysis: Analysis) -> Iterator[str]:
    ratios, model = analysis.ratios, analysis.fit._model
    contrasts = _contrasts(model)
    drifting = {model.layout.labels[model.free[i]][1] for i in model.estimate.drifting}
    readable = ratios[ratios.index.isin(set(contrasts) - drifting)].dropna(subset=["lower", "upper"])
    clear = (readable["lower"] > 1) | (readable["upper"] < 1)
    for term, row in readable[clear].sort_values("p").head(_MOST_NAMED).iterrows():
        lower, upper = sorted([row["lower"], row["upper"]], key=lambda ratio: abs(ratio - 1))
        interval = f"{_level(analysis)} interval: {_change(lower)} to {_change(upper)}"
        yield f"{contrasts[term]} goes with lifetimes {_change(row['time_ratio'])} ({interval})."
    if clear.sum() > _MOST_NAMED:
        yield f"The table shows {clear.sum() - _MOST_NAMED} more clear effects."
    if unclear := [term_name(term) for term in readable.index[~clear]]:
        names = ", ".join(unclear[:_MOST_NAMED]) + ", …" * (len(unclear) > _MOST_NAMED)
        yield f"The data leave the direction open for {names}. That does not show that there is no effect."
    if set(ratios.index) - set(contrasts):
        yield "Some covariates are transformed, or stand in several terms. Their ratios cannot be read one at a time."


def _contrasts(model: FittedModel) -> dict[Hashable, str]:
    """Word each coefficient that compares two values of a covariate which stands in no other term."""
    design = model.recipe.designs[MAIN]
    terms = expressions(design.spec.formula) if isinstance(design, FormulaDesign) else []
    uses = Counter(name for term in terms for factor in term for name in factor.values)
    uses.update({str(column.name): 2 for column in model.recipe.designs[SPREAD].columns})
    contrasts: dict[Hashable, str] = {}
    for column in (column for column in design.columns if uses[str(column.name)] < 2):
        values = model.trained().dataset.covariates[column.name]
        levels = column.levels or np.unique(values).tolist()
        if column.levels is None:
            binary = levels == [0, 1]
            contrasts[column.name] = (
                f"Having {column.name} 1, and not 0," if binary else f"Each further unit of {column.name}"
            )
        for level in levels[1 : len(design.names) + 1]:
            for factor in (column.name, f"C({column.name})"):
                contrasts[f"{factor}[T.{level}]"] = f"Having {column.name} {level}, and not {levels[0]},"
    return contrasts


def _change(ratio: float) -> str:
    if ratio >= 2 or ratio < 0.05:
        return f"{number(ratio, 2)} times as long"
    return f"{number(100 * abs(ratio - 1), 2)}% {'longer' if ratio > 1 else 'shorter'}"


def _level(analysis: Analysis) -> str:
    return f"{100 * (1 - analysis.fit.alpha):g}%"
