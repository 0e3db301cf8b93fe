"""Model-free curves to lay beside a fit."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from .._types import Array
from ..core.combined import as_observed
from ..core.lifetimes import Lifetimes
from ..core.product_limit import hazard_steps
from ..core.response import Response
from ..data.dataset import Dataset
from ..data.errors import UnknownColumnError, listing, suggestion
from ..model.protocol import Model
from .residuals import by_subject, log_hazard_bounds

MOST_GROUPS = 8
_MOST_AVERAGED = 2000
_TURNBULL_STEPS = 2000


@dataclass(frozen=True)
class StepCurve:
    """A right-continuous step function, with the name of its estimator."""

    times: Array
    values: Array
    method: str


@dataclass(frozen=True)
class GroupCurves:
    """A group's observed survival curve, and the mean of its members' fitted curves."""

    label: str
    observed: StepCurve
    times: Array
    fitted: Array


def empirical_survival(response: Response) -> StepCurve:
    """Return the Kaplan-Meier estimate, or Turnbull's if some events are not timed.

    A rounded event counts at the end of its cell, when it has surely happened. Right truncation is not allowed for.
    """
    if response.recorded is not None:
        response = replace(response, lower=np.where(response.timed, response.upper, response.lower), recorded=None)
    if (response.failed & ~response.exact).any():
        return _turnbull(response)
    times, shares = hazard_steps(response.lower, response.exact, response.entry, response.weight)
    survival = np.concatenate([[1.0], np.cumprod(1 - shares)])
    return StepCurve(
        np.concatenate([[0], times, [response.lower.max()]]), np.append(survival, survival[-1]), "Kaplan–Meier"
    )


def cox_snell_curve(lifetimes: Lifetimes, response: Response) -> StepCurve:
    """Return the estimated cumulative hazard of the Cox-Snell residuals, which should follow the diagonal."""
    (low, high), response = np.exp(log_hazard_bounds(lifetimes, response)), by_subject(response)
    if (response.failed & ~response.exact).any():
        curve = _turnbull(Response(low, high, weight=response.weight))
        alive = curve.values > 1e-6
        return StepCurve(curve.times[alive], -np.log(curve.values[alive]), curve.method)
    times, shares = hazard_steps(low, response.exact, None, response.weight)
    return StepCurve(times, np.cumsum(shares), "Nelson–Aalen")


def survival_by_group(model: Model, by: object = None) -> list[GroupCurves]:
    """Return observed and fitted survival, overall or for each level (or third) of a covariate."""
    dataset = model.dataset
    groups = {"": np.arange(len(dataset.index))}
    if by is not None:
        if by not in dataset.covariates:
            names = list(dataset.covariates)
            raise UnknownColumnError(f"{by!r} is not among the covariates, {listing(names)}.{suggestion(by, names)}")
        values = pd.Series(dataset.covariates[by])
        split = values.nunique() > MOST_GROUPS and not isinstance(values.dtype, pd.CategoricalDtype)
        levels = pd.qcut(values, 3, duplicates="drop", labels=False) if split else values
        groups = {}
        for level, rows in values.groupby(levels, observed=True).indices.items():
            shown = f"{level:g}" if isinstance(level, float) else level
            label = f"{values[rows].min():.4g} to {values[rows].max():.4g}" if split else f"= {shown}"
            groups[f"{by} {label}"] = rows
    return [_group_curves(model, label, dataset, rows) for label, rows in groups.items()]


def _group_curves(model: Model, label: str, dataset: Dataset, rows: Array) -> GroupCurves:
    response = dataset.response.take(rows)
    observed = empirical_survival(response)
    times = np.linspace(0, observed.times[-1], 300)
    if response.begin is not None:
        return GroupCurves(label, observed, times, _survival_at_risk(model, dataset, rows, times))
    group = dataset.take(rows)
    if len(rows) > _MOST_AVERAGED:
        by_risk = np.argsort(model.lifetimes_of(group).log_cumulative_hazard(times[-1] / 2))
        group = group.take(by_risk[np.linspace(0, len(rows) - 1, _MOST_AVERAGED).astype(int)])
    # The observed curve is conditional on reaching the first entry time.
    lifetimes = as_observed(model.lifetimes_of(group), group.response)
    fitted = group.response.total(lifetimes.survival(np.maximum(times, response.entries.min())[:, None]))
    return GroupCurves(label, observed, times, fitted / fitted[0])


def _survival_at_risk(model: Model, dataset: Dataset, rows: Array, times: Array) -> Array:
    """Return the curve with the mean fitted hazard of the rows at risk, as Kaplan-Meier's has the observed one."""
    response, lifetimes = dataset.response, model.lifetimes_of(dataset)
    weights = np.zeros(len(response))
    weights[rows] = response.weights[rows]
    steps = [0.0]
    for start, stop in pairwise(times):
        first, last = (np.clip(time, response.entries, response.lower) for time in (start, stop))
        exposure = weights @ (last - first) / (stop - start)
        steps.append(weights @ lifetimes.given(first).cumulative_hazard(last - first) / exposure if exposure else 0.0)
    return np.exp(-np.cumsum(steps))


def _turnbull(response: Response) -> StepCurve:
    """Estimate survival from bounds by self-consistency, with each step linear in the number of rows."""
    grid = np.unique(np.concatenate([response.lower, response.upper, [np.inf]]))
    stop = np.searchsorted(grid, response.upper) + 1
    start = np.where(response.exact, stop - 1, np.searchsorted(grid, response.lower, "right"))
    entered = np.minimum(np.searchsorted(grid, response.entries, "right"), start)
    size = len(grid) + 1
    mass = (np.bincount(stop - 1, minlength=len(grid)) > 0) / len(grid)
    for _ in range(_TURNBULL_STEPS):
        tail = np.append(np.cumsum(mass[::-1])[::-1], 0.0)
        inside, seen = response.weights / (tail[start] - tail[stop]), response.weights / tail[entered]
        claims = np.cumsum(np.bincount(start, inside, size) - np.bincount(stop, inside, size))[:-1]
        unseen = seen.sum() - np.cumsum(np.bincount(entered, seen, size))[:-1]
        updated = mass * np.abs(claims + unseen)
        updated /= updated.sum()
        settled = np.abs(updated - mass).sum() < 1e-6
        mass = updated
        if settled:
            break
    survival = np.cumsum(mass[::-1])[::-1]
    return StepCurve(np.append(0.0, grid[:-1]), survival, "Turnbull")
