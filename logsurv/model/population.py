"""The mean fitted curve of some rows of a data set, as a model-free estimate on those rows would see it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._types import Array
from ..core.combined import as_observed
from ..core.lifetimes import Lifetimes
from ..data.dataset import Dataset
from .cohort import Cohort, Member
from .protocol import Model

_MOST_AVERAGED = 2000
_CELLS_AT_ONCE = 200_000
_STEPS_AT_RISK = 100


@dataclass(frozen=True)
class Population:
    """Rows that stand for a group in given shares. Only lifetimes between `first` and `last` could be seen.

    Where unlike subjects enter late, or change their covariates, the mix at risk is not the one that started.
    The curve then `follows_risk_set`, as Kaplan-Meier's does.
    """

    model: Model
    dataset: Dataset
    shares: Array
    first: float
    last: float
    follows_risk_set: bool = False

    @classmethod
    def of(cls, model: Model, dataset: Dataset, rows: Array, most: int = _MOST_AVERAGED) -> Population:
        """Gather equal rows, and thin many to `most` that are evenly spread in risk."""
        response = dataset.response.take(rows)
        first, last = float(response.entries.min()), np.inf if response.latest is None else response.latest.max()
        if response.begin is not None:
            return cls(model, dataset, np.bincount(rows, response.weights, len(dataset.index)), first, last, True)
        group, weights = dataset.take(rows), response.weights
        if response.latest is not None:
            # Those whom the study could hardly have seen stand for many others.
            before, by_end = map(model.lifetimes_of(group).cumulative_hazard, (response.entries, response.latest))
            weights = weights / np.maximum(-np.exp(-before) * np.expm1(before - by_end), 1e-200)
        if len(rows) > most:
            by_risk = np.argsort(model.lifetimes_of(group).log_cumulative_hazard(response.last_seen.max() / 2))
            places = np.searchsorted(np.cumsum(weights[by_risk]), (np.arange(most) + 0.5) / most * weights.sum())
            group, weights = group.take(by_risk[places]), np.ones(most)
        columns = [*group.matrices.values(), group.offset, group.response.background]
        table = np.column_stack([column for column in columns if column is not None])
        _, distinct, position = np.unique(table, axis=0, return_index=True, return_inverse=True)
        timed = response.latest is None and (response.timed | ~response.failed).all()
        if timed and len(distinct) > 1 and np.ptp(response.entries):
            return cls(model, group, weights / weights.sum(), first, last, True)
        return cls(model, group.take(distinct), np.bincount(position.ravel(), weights) / weights.sum(), first, last)

    def survival(self, times: Array, lifetimes: Lifetimes | None = None) -> Array:
        """Return mean survival from the origin, with any background hazard; by default under the model itself."""
        response, lifetimes = self.dataset.response, lifetimes or self.model.lifetimes_of(self.dataset)
        if not self.follows_risk_set:
            return self._mean(times, lifetimes)
        end = response.last_seen[self.shares > 0].max()
        within = self._at_risk(np.minimum(times, end), end, as_observed(lifetimes, response))
        if response.begin is not None:
            return np.where(times <= end, within, np.nan)
        before, after = (self._mean(at, lifetimes) for at in (np.minimum(times, self.first), np.append(times, end)))
        return before * within * np.where(times > end, after[:-1] / after[-1], 1.0)

    def seen(self, times: Array, lifetimes: Lifetimes | None = None) -> Array:
        """Return `survival` among the lifetimes that could be seen."""
        times = np.append(np.clip(times, self.first, self.last), self.first)
        if np.isinf(self.last):
            left = self.survival(times, lifetimes)
        else:
            failed = -np.expm1(-self._hazards(np.append(times, self.last), lifetimes)) @ self.shares
            left = failed[-1] - failed[:-1]
        return np.where(times[:-1] > self.first, np.minimum(left[:-1] / left[-1], 1.0), 1.0)

    def from_origin(self, seen: Array) -> Array:
        """Undo `seen` for a model-free curve, by the model's share of the lifetimes that could not be seen."""
        start = self.survival(np.array([self.first]))[0]
        end = 0.0 if np.isinf(self.last) else self.survival(np.array([self.last]))[0]
        return end + (start - end) * seen

    def _mean(self, times: Array, lifetimes: Lifetimes) -> Array:
        return np.minimum(np.exp(-self._hazards(times, lifetimes)) @ self.shares, 1.0)

    def _hazards(self, times: Array, lifetimes: Lifetimes | None) -> Array:
        lifetimes = lifetimes or self.model.lifetimes_of(self.dataset)
        return as_observed(lifetimes, replace(self.dataset.response, latest=None)).cumulative_hazard(times[:, None])

    def _at_risk(self, times: Array, end: float, lifetimes: Lifetimes) -> Array:
        """Follow the mean fitted hazard of the rows at risk, as Kaplan-Meier's curve follows the observed one."""
        response = self.dataset.response
        grid = np.union1d(self.first + (end - self.first) * np.linspace(0, 1, _STEPS_AT_RISK) ** 2, times)
        steps = [np.zeros(1)]
        for run in np.array_split(np.arange(len(grid) - 1), 1 + len(grid) * len(response) // _CELLS_AT_ONCE):
            start, stop = (np.clip(grid[at, None], response.entries, response.last_seen) for at in (run, run + 1))
            exposure = (stop - start) @ self.shares / np.diff(grid)[run]
            gathered = lifetimes.given(start).cumulative_hazard(stop - start) @ self.shares
            steps.append(gathered / np.where(exposure > 0, exposure, np.inf))
        return np.interp(times, grid, np.exp(-np.cumsum(np.concatenate(steps))))


def cohort_of(model: Model, dataset: Dataset) -> Cohort:
    """Return the subjects of a data set. A row's background hazard is taken as constant."""
    response, index = dataset.response, dataset.subject_index
    members = tuple(Member(weight, fit, fit.problem_on(dataset).subjects) for weight, fit in model.members)
    background = None if response.background is None else (np.zeros((1, len(index))), response.background[None])
    return Cohort(index, members, np.zeros(len(index)), response.begin, background)
