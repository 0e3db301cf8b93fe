"""How well predicted probabilities match what happened."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from lifelines.exceptions import StatisticalWarning

from .._types import Array
from ..caller import warn
from ..core.combined import as_observed
from ..data.dataset import Dataset
from ..data.errors import DataError, rows_of
from ..messages import Note, carrying
from ..model.protocol import Model
from .groups import Group, equal_parts
from .nonparametric import censoring_steps


def brier_scores(model: Model, dataset: Dataset, times: Array) -> Array:
    """Return the mean squared error of predicted survival, weighting each known outcome for those that were lost.

    With delayed entry it is that of the subjects who have entered, given that they did.
    """
    _refuse_paths(dataset, "Brier score")
    response = dataset.response.as_recorded()
    steps, shares = censoring_steps(response)
    # The floor lets the curve go on past a time at which all of a few early entrants were lost.
    gathered = np.append(0.0, np.cumsum(-np.log(np.maximum(1 - shares, 1e-30))))
    lifetimes = as_observed(model.lifetimes_of(dataset), response).given(response.entries)

    def lost_by(ages: Array) -> Array:
        return gathered[np.searchsorted(steps, ages, "right")]

    # An event that is rounded or bracketed came before any censoring at its recorded time.
    ends = np.where(dataset.response.exact, response.last_seen, np.nextafter(response.last_seen, 0))
    at_entry, at_end = np.where(response.entries > 0, lost_by(response.entries), 0.0), lost_by(ends)
    scores = []
    for time in times:
        if (unknown := response.failed & (response.lower < time) & (time < response.upper)).any():
            problem = f"It is not known whether {rows_of(dataset.index, unknown)} failed before or after {time:g}."
            raise DataError(problem, "Score at times when all were inspected, or look at the calibration plot.")
        entered = (response.entries < time) | (response.entries == 0)
        failed = response.upper <= time
        alive = entered & ~failed & ((response.lower > time) | response.failed)
        if not alive.any() and not (entered.any() and response.failed[entered].all()):
            span = f"{response.entries.min():g} and before {response.last_seen.max():g}"
            raise DataError(f"No subject is followed beyond time {time:g}.", f"Use times after {span}.")
        survival = lifetimes.survival(np.maximum(time - response.entries, 0.0))
        known = failed | alive
        weights = response.weights[known] * np.exp((np.where(failed, at_end, lost_by(time)) - at_entry)[known])
        scores.append(weights @ (alive - survival)[known] ** 2 / response.total(entered))
    return np.array(scores)


def calibration(model: Model, dataset: Dataset, time: float, n_groups: int | None, alpha: float) -> pd.DataFrame:
    """Return the predicted and the observed share that fail by a time, in groups of like risk."""
    _refuse_paths(dataset, "calibration")
    response = dataset.response
    if n_groups is None:
        n_groups = int(np.clip(response.total(response.upper <= time) // 25, 3, 10))
    risks = as_observed(model.lifetimes_of(dataset), replace(response, latest=None)).log_cumulative_hazard(time)
    parts, rows = equal_parts(risks, response.weights, n_groups), []
    for part in range(parts.max() + 1):
        group = Group(model, dataset, np.flatnonzero(parts == part))
        curve = group.observed
        lower, upper = (curve.at(time, bound) for bound in curve.bounds(alpha))
        rows.append(1 - np.array([group.population.seen(np.array([time]))[0], curve.at(time), upper, lower]))
    table = pd.DataFrame(rows, columns=["predicted", "observed", "lower", "upper"])
    if (lost := table["observed"].isna()).all():
        raise DataError(f"No subject is followed to time {time:g}.", f"Use one up to {response.last_seen.max():g}.")
    if lost.any():
        problem = f"{lost.sum()} of {len(table)} risk groups are not followed to time {time:g}, and are left out."
        warn(Note("data", problem, "Use an earlier time."), StatisticalWarning)
    return table[~lost]


def _refuse_paths(dataset: Dataset, what: str) -> None:
    if not dataset.response.first_rows.all():
        problem = f"There is no {what} for start-stop rows: a subject's later covariates give away that it survived."
        raise carrying(ValueError, Note("method", problem, "Use one row for each subject."))
