"""How well predicted probabilities match what happened."""

from __future__ import annotations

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
from .nonparametric import censoring_curve


def brier_scores(model: Model, dataset: Dataset, times: Array) -> Array:
    """Return the mean squared error of predicted survival, weighting each known outcome for those that were lost.

    With delayed entry it is that of the subjects who have entered, given that they did.
    """
    _refuse_paths(dataset, "Brier score")
    response, censoring = dataset.response.as_recorded(), censoring_curve(dataset.response)
    lifetimes = as_observed(model.lifetimes_of(dataset), response).given(response.entries)

    def followed(ages: Array) -> Array:
        return censoring.values[np.searchsorted(censoring.times, ages, "right") - 1]

    # An event that is rounded or bracketed came before any censoring at its recorded time.
    ends = np.where(dataset.response.exact, response.last_seen, np.nextafter(response.last_seen, 0))
    at_entry, at_end = np.where(response.entries > 0, followed(response.entries), 1.0), followed(ends)
    scores = []
    for time in times:
        if (unknown := response.failed & (response.lower < time) & (time < response.upper)).any():
            problem = f"It is not known whether {rows_of(dataset.index, unknown)} failed before or after {time:g}."
            raise DataError(problem, "Score at times when all were inspected, or look at the calibration plot.")
        entered = (response.entries < time) | (response.entries == 0)
        if not entered.any() or not followed(time) > 0:
            span = f"{response.entries.min():g} and {censoring.times[-1]:g}"
            raise DataError(f"No subject is followed beyond time {time:g}.", f"Use times between {span}.")
        failed = response.upper <= time
        alive = entered & ~failed & ((response.lower > time) | response.failed)
        survival = lifetimes.survival(np.maximum(time - response.entries, 0.0))
        known = failed | alive
        weights = (response.weights * at_entry)[known] / np.where(failed, at_end, followed(time))[known]
        scores.append(weights @ (alive - survival)[known] ** 2 / response.total(entered))
    return np.array(scores)


def calibration(model: Model, dataset: Dataset, time: float, n_groups: int | None, alpha: float) -> pd.DataFrame:
    """Return the predicted and the observed share that fail by a time, in groups of like risk."""
    _refuse_paths(dataset, "calibration")
    response = dataset.response
    if n_groups is None:
        n_groups = int(np.clip(response.total(response.upper <= time) // 25, 3, 10))
    risks = as_observed(model.lifetimes_of(dataset), response).log_cumulative_hazard(time)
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
