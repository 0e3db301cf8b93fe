"""Simulate new outcomes for the same subjects, observed the way the real ones were."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._types import Array
from ..core.lifetimes import Lifetimes
from ..core.problem import Problem, Response
from ..core.product_limit import hazard_steps
from ..data.limits import check_design_size

_NEIGHBOURS = 2


@dataclass(frozen=True)
class _Limit:
    """A censoring limit: seen for some rows, and known only to reach `reached` for the rest."""

    reached: Array
    seen: Array
    times: Array
    cumulative_hazard: Array

    @classmethod
    def estimate(cls, reached: Array, seen: Array, entry: Array | None, weight: Array | None) -> _Limit:
        if not seen.any():
            return cls(reached, seen, np.empty(0), np.empty(0))
        # At a tie the event comes first, so its limit may be that very time.
        times, shares = hazard_steps(np.where(seen, reached, np.nextafter(reached, 0)), seen, entry, weight)
        return cls(reached, seen, times, np.cumsum(-np.log(np.maximum(1 - shares, 1e-30))))

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """Keep the limits that were seen, and draw the others from the reverse Kaplan-Meier curve."""
        passed = np.append(0.0, self.cumulative_hazard)[np.searchsorted(self.times, self.reached)]
        position = np.searchsorted(self.cumulative_hazard, passed + rng.exponential(size=(size, len(passed))))
        return np.where(self.seen, self.reached, np.append(self.times, np.inf)[position])


class Observation:
    """How a data set was observed: when follow-up began and ended, and how finely events were timed."""

    def __init__(self, response: Response) -> None:
        self.response = response
        lower, upper, failed = response.lower, response.upper, response.failed
        left = response.left_censored
        self.last = _Limit.estimate(response.last_seen, ~failed, response.entry, response.weight)
        # On the scale 1 / t, left censoring is right censoring.
        self.first = _Limit.estimate(1 / np.maximum(np.where(left, upper, lower), 1e-300), left, None, response.weight)
        timed = failed & ~left
        order = np.argsort(lower[timed] + upper[timed])
        self.timed_lower, self.timed_upper = lower[timed][order], upper[timed][order]
        self.own_interval = timed & ~response.exact

    def simulate(self, lifetimes: Lifetimes, size: int, rng: np.random.Generator) -> Response:
        """Return `size` replicates of the response."""
        response = self.response
        draws = np.log(rng.exponential(size=(size, len(response))))
        times = response.entries + replace(lifetimes, after=response.entries).time_at(draws)
        times = np.clip(times, np.finfo(float).tiny, np.finfo(float).max)
        if len(self.timed_lower):
            last, first = self.last.draw(size, rng), 1 / self.first.draw(size, rng)
            lower, upper = self._recorded(times, rng)
            lower, upper = np.maximum(lower, first), np.minimum(upper, last)
        else:
            # Current-status data: each subject is inspected once.
            lower = upper = first = last = self.last.reached
        early, late = times <= first, times > last
        lower = np.where(late, last, np.where(early, 0.0, lower))
        upper = np.where(late, np.inf, np.where(early, first, upper))
        return replace(response, lower=np.maximum(lower, response.entries), upper=upper)

    def _recorded(self, times: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Time each event as finely as a real event near it was timed."""
        if (self.timed_lower == self.timed_upper).all():
            return times, times
        donors = np.searchsorted(self.timed_lower / 2 + self.timed_upper / 2, times)
        donors = np.clip(donors + rng.integers(-_NEIGHBOURS, _NEIGHBOURS, times.shape), 0, len(self.timed_lower) - 1)
        start, width = self.timed_lower[donors], self.timed_upper[donors] - self.timed_lower[donors]
        with np.errstate(all="ignore"):
            lower = start + width * (np.ceil((times - start) / width) - 1)
        gridded = (width > 0) & np.isfinite(lower)
        lower, upper = np.where(gridded, lower, times), np.where(gridded, lower + width, times)
        own = self.own_interval & (times > self.response.lower) & (times <= self.response.upper)
        return np.where(own, self.response.lower, lower), np.where(own, self.response.upper, upper)


def individual_rows(problem: Problem, sampling_weights: bool) -> Array:
    """Return the row of each individual: whole-number frequencies stand for that many."""
    weight = problem.response.weight
    if weight is None or sampling_weights or (weight != np.round(weight)).any():
        return np.arange(len(problem.response))
    check_design_size(int(weight.sum()), problem.n_params)
    return np.repeat(np.arange(len(weight)), weight.astype(int))


def as_individuals(problem: Problem, rows: Array) -> Problem:
    """Return the problem with one row for each individual."""
    if len(rows) == len(problem.response):
        return problem
    repeated = problem.take(rows)
    return replace(repeated, response=replace(repeated.response, weight=None))
