"""Rank models in one call."""

from __future__ import annotations

import inspect
from collections import Counter
from collections.abc import Hashable, Iterable
from typing import Any

import pandas as pd
from lifelines.exceptions import StatisticalWarning
from lifelines.fitters import ParametricRegressionFitter

from ..caller import warn
from ..comparison.ranking import Contestant, assign_folds, rank
from ..core.criteria import CRITERIA
from ..data.dataset import Dataset
from ..fitters.aft import AFTFitter
from ..fitters.laws import DEFAULT_MODELS, fitter_named

_NOT_SHARED = {"self", "initial_point", "timeline", "show_progress"}


def compare(
    df: pd.DataFrame,
    duration_col: Hashable = None,
    event_col: Hashable = None,
    formula: str | None = None,
    *,
    models: Iterable[Any] | None = None,
    criterion: str = "AIC",
    scale: str = "time",
    censoring: str | None = None,
    n_folds: int = 5,
    random_state: Any = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **fit_arguments: Any,
) -> pd.DataFrame:
    """Fit several models to the same rows and rank them.

    Parameters
    ----------
    df, duration_col, event_col, formula
        As in `AFTFitter.fit`.
    models : list or dict, optional
        Names, fitter classes or fitter instances, which are left unchanged. lifelines'
        parametric regression fitters are accepted. A dict's keys label the rows. By default
        LNGEFW, LBXII, LTLF, LTLGW, Weibull, LogNormal, LogLogistic and Frechet.
    criterion : {"AIC", "AICc", "BIC", "CAIC", "HQIC", "CV"}
        "CV" is minus twice the cross-validated log-likelihood.
    scale : {"time", "log_time"}
        Whose likelihood to report. The ranking is the same.
    censoring : {"right", "left", "interval"}, optional
        By default "interval" if ``lower_bound_col`` is given, and otherwise "right".
    n_folds, random_state
        The folds for "CV", which all models share.
    n_jobs : int, optional
        The number of joblib workers.
    progress : bool, optional
        Whether to show a progress bar. By default it appears on long runs.
    **fit_arguments
        Further arguments of the fit, such as ``entry_col`` or ``lower_bound_col``.

    Returns
    -------
    DataFrame
        One row a model, best first. ``delta`` is the distance from the best, ``weight`` the
        Akaike weight, and ``note`` says why a fit is doubtful or has the ``status`` "failed".
        ``attrs["verdict"]`` reads the table in plain words.
    """
    criteria = {name.casefold(): name for name in (*CRITERIA, "CV")}
    if str(criterion).casefold() not in criteria:
        raise ValueError(f"criterion must be one of {', '.join(criteria.values())}; got {criterion!r}.")
    criterion = criteria[criterion.casefold()]
    if scale not in ("time", "log_time"):
        raise ValueError(f"scale must be 'time' or 'log_time', not {scale!r}.")
    censoring = censoring or ("interval" if "lower_bound_col" in fit_arguments else "right")
    if censoring not in ("right", "left", "interval"):
        raise ValueError(f"censoring must be 'right', 'left' or 'interval', not {censoring!r}.")
    bounds = {"lower_bound_col", "upper_bound_col"}
    if censoring == "interval" and (duration_col is not None or not bounds <= set(fit_arguments)):
        raise ValueError("For interval censoring give lower_bound_col= and upper_bound_col=, and no duration_col.")
    method = AFTFitter.fit_interval_censoring if censoring == "interval" else AFTFitter.fit
    if unknown := sorted(set(fit_arguments) - (set(inspect.signature(method).parameters) - _NOT_SHARED)):
        raise TypeError(f"compare() takes no argument {unknown[0]!r} with {censoring} censoring.")
    arguments = {"df": df, "duration_col": duration_col, "event_col": event_col, "formula": formula, **fit_arguments}

    datasets: dict[tuple[bool, bool], Dataset] = {}
    contestants = []
    for name, fitter in labelled(models).items():
        reader = fitter if isinstance(fitter, AFTFitter) else AFTFitter()
        choices = (bool(reader.fit_intercept), bool(reader.model_ancillary))
        if choices not in datasets:
            datasets[choices] = reader._prepare(censoring, arguments)
        contestants.append(Contestant(name, fitter, datasets[choices]))
    folds = assign_folds(contestants[0].dataset, n_folds, random_state) if criterion == "CV" else None
    options = {name: arguments.get(name) for name in ("robust", "fit_options")}
    table, notes = rank(contestants, options, criterion, scale, folds, n_jobs, progress)
    for note in notes:
        warn(note, StatisticalWarning)
    if table["note"].iloc[0]:
        warn(table.attrs["verdict"], StatisticalWarning)
    return table


def labelled(models: Any) -> dict[str, Any]:
    """Turn the `models` argument into fitters by label."""
    if isinstance(models, dict):
        fitters = {str(label): _instance(model) for label, model in models.items()}
    else:
        chosen = DEFAULT_MODELS if models is None else models if pd.api.types.is_list_like(models) else [models]
        fitters, seen = {}, Counter[str]()
        for fitter in map(_instance, chosen):
            name = fitter._family.law.name if isinstance(fitter, AFTFitter) else f"lifelines.{type(fitter).__name__}"
            seen[name] += 1
            fitters[name if seen[name] == 1 else f"{name} #{seen[name]}"] = fitter
    if not fitters:
        raise ValueError("models is empty. Name at least one model, or leave the argument out.")
    return fitters


def _instance(model: Any) -> Any:
    model = fitter_named(model) if isinstance(model, str) else model
    fitter = model() if isinstance(model, type) else model
    if isinstance(fitter, AFTFitter):
        return fitter._unfitted_copy()
    if not isinstance(fitter, ParametricRegressionFitter):
        raise TypeError(
            f"{type(fitter).__name__} is not a parametric regression fitter, so its likelihood cannot be compared."
        )
    return fitter
