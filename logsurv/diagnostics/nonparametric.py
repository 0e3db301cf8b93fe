"""Model-free curves to lay beside a fit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._types import Array
from ..core.lifetimes import Lifetimes
from ..core.problem import Response
from ..core.product_limit import hazard_steps
from ..data.errors import UnknownColumnError, listing, suggestion
from ..model.record import FittedModel
from .residuals import log_hazard_bounds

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
    """Return the Kaplan-Meier estimate, or Turnbull's if some events are not exact."""
    if (response.failed & ~response.exact).any():
        return _turnbull(response)
    times, shares = hazard_steps(response.lower, response.exact, response.entry, response.weight)
    survival = np.concatenate([[1.0], np.cumprod(1 - shares)])
    return StepCurve(
        np.concatenate([[0], times, [response.lower.max()]]), np.append(survival, survival[-1]), "Kaplan–Meier"
    )


def cox_snell_curve(lifetimes: Lifetimes, response: Response) -> StepCurve:
    """Return the estimated cumulative hazard of the Cox-Snell residuals, which should follow the diagonal."""
    low, high = np.exp(log_hazard_bounds(lifetimes, response))
    if (response.failed & ~response.exact).any():
        curve = _turnbull(Response(low, high, weight=response.weight))
        alive = curve.values > 1e-6
        return StepCurve(curve.times[alive], -np.log(curve.values[alive]), curve.method)
    times, shares = hazard_steps(low, response.exact, None, response.weight)
    return StepCurve(times, np.cumsum(shares), "Nelson–Aalen")


def survival_by_group(model: FittedModel, by: object = None) -> list[GroupCurves]:
    """Return observed and fitted survival, overall or for each level (or third) of a covariate."""
    dataset = model.trained().dataset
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
    curves = []
    for label, rows in groups.items():
        group = dataset.take(rows)
        observed = empirical_survival(group.response)
        times = np.linspace(0, observed.times[-1], 300)
        if len(rows) > _MOST_AVERAGED:
            by_location = np.argsort(model.lifetimes_of(group).mu)
            group = group.take(by_location[np.linspace(0, len(rows) - 1, _MOST_AVERAGED).astype(int)])
        # The observed curve is conditional on reaching the first entry time.
        survival = model.lifetimes_of(group).survival(np.maximum(times, dataset.response.entries[rows].min())[:, None])
        fitted = group.response.total(survival)
        curves.append(GroupCurves(label, observed, times, fitted / fitted[0]))
    return curves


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
