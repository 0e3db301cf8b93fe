"""Each row's log-likelihood of log time, for every kind of censoring."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._types import Array
from ..families.jet import Jet
from ..families.law import ErrorLaw
from ..families.steps import flip
from .problem import Problem

# Below this width in log time, density times width is more precise than a difference of tails.
_NARROW = 5e-6


@dataclass(frozen=True)
class LogRows:
    """A response in log time, less any offset. Arrays are (replicates or 1) by rows.

    Attributes
    ----------
    point, exact : array
        Where the log density (`exact` 1) or the log survival (0) is taken.
    constant : array or None
        The log width of narrow intervals, which count as exact.
    bracketed : array or None
        Marks rows that use `lower` and `upper` in place of `point`.
    target : array or None
        The log cumulative hazard at which a minimum-distance estimator wants each row.
    """

    point: Array
    exact: Array
    weight: Array | None = None
    constant: Array | None = None
    bracketed: Array | None = None
    lower: Array | None = None
    upper: Array | None = None
    entry: Array | None = None
    target: Array | None = None

    @classmethod
    def of(cls, problem: Problem) -> LogRows:
        """Classify the rows of a problem."""
        response = problem.response
        low, high = np.broadcast_arrays(np.atleast_2d(response.lower), np.atleast_2d(response.upper))
        offset = problem.location_offset

        def logged(times: Array) -> Array:
            with np.errstate(divide="ignore"):
                return np.log(times) if offset is None else np.log(times) - offset

        point, exact = logged(low), low == high
        weight = None if response.weight is None else np.atleast_2d(response.weight)
        entry = None if response.entry is None else logged(np.atleast_2d(response.entry))
        bracketed = ~exact & ((low == 0) | np.isfinite(high))
        if not bracketed.any():
            return cls(point, exact, weight, entry=entry)
        lower, upper = point, logged(high)
        with np.errstate(all="ignore"):
            width = np.log1p((high - low) / low)
            narrow = bracketed & (width < _NARROW)
            middle = np.where(low == 0, upper, lower + width / 2)
            point = np.where(bracketed, np.where(np.isfinite(middle), middle, 0.0), lower)
            constant = np.where(narrow, np.log(width), 0.0)
        return cls(point, exact | narrow, weight, constant, bracketed & ~narrow, lower, upper, entry)

    def not_survivors(self) -> Array:
        """Mark the rows whose term is not a plain log survival."""
        return self.exact if self.bracketed is None else self.exact | self.bracketed

    def select(self, replicates: Array | None, rows: slice | Array) -> LogRows:
        """Return some replicates and some rows."""

        def part(values: Array | None) -> Any:
            if values is None:
                return None
            return values[:, rows] if replicates is None or len(values) == 1 else values[replicates, rows]

        return LogRows(**{name: part(values) for name, values in vars(self).items()})


def row_jet(law: ErrorLaw, rows: LogRows, mu: Array, log_sigma: Array, shapes: list[Array]) -> Jet:
    """Differentiate each row's log-likelihood in mu (0), log sigma (1) and the shapes (2, ...).

    `mu` is a batch by rows; the rest broadcast against it. Weights are not applied.
    """
    exact = rows.exact.astype(float)
    precision = np.exp(-log_sigma)
    z = (rows.point - mu) * precision
    total = in_location_scale(law.log_likelihood_jet(z, shapes, exact), z, precision)
    total.value = total.value - exact * log_sigma
    total.grad[1] -= exact
    if rows.bracketed is None and rows.entry is None:
        return total

    def log_cumulative_hazard(bound: Any, mask: Array) -> Jet:
        at, centre, scaling, *chosen = (np.broadcast_to(a, z.shape)[mask] for a in (bound, mu, precision, *shapes))
        standard = (at - centre) * scaling
        return in_location_scale(law.log_cumulative_hazard_jet(standard, chosen), standard, scaling)

    total = _writable(total, z.shape, len(shapes) + 2)
    if rows.bracketed is not None and rows.lower is not None and rows.upper is not None:
        total.value += rows.constant
        bracketed = np.broadcast_to(rows.bracketed, z.shape)
        for entries in (total.value, *total.grad.values(), *total.hess.values()):
            entries[bracketed] = 0.0
        left = bracketed & np.isinf(rows.lower) & np.isfinite(rows.upper)
        if left.any():
            _add_at(total, left, -np.exp(flip(log_cumulative_hazard(rows.upper, left))))
        between = bracketed & np.isfinite(rows.lower)
        if between.any():
            ends = [log_cumulative_hazard(bound, between) for bound in (rows.lower, rows.upper)]
            _add_at(total, between, log_probability_between(*ends))
    if rows.entry is not None:
        late = np.broadcast_to(np.isfinite(rows.entry), z.shape)
        _add_at(total, late, np.exp(log_cumulative_hazard(rows.entry, late)))
    return total


def log_probability_between(start: Any, stop: Any) -> Any:
    """Return ``log(S(start) - S(stop))`` from the two log cumulative hazards."""
    return -np.exp(start) - np.exp(flip(stop + np.log(-np.expm1(start - stop))))


def row_log_likelihoods(problem: Problem, coefficients: Array) -> Array:
    """Return each row's unweighted log-likelihood of log time, exact however far in the tails."""
    law, rows = problem.law, LogRows.of(problem)
    mu, log_sigma, shapes = problem.predictors(coefficients)
    if problem.location_offset is not None:
        mu = mu - problem.location_offset
    with np.errstate(all="ignore"):
        precision = np.exp(-log_sigma)
        z = (rows.point - mu) * precision
        values = np.where(rows.exact, law.logpdf(z, shapes) - log_sigma, law.logsf(z, shapes))
        if rows.bracketed is not None:
            start, stop = (law.log_cumulative_hazard((at - mu) * precision, shapes) for at in (rows.lower, rows.upper))
            between = np.where(start == stop, -np.inf, log_probability_between(start, stop))
            values = np.where(rows.bracketed, between, values + rows.constant)
        if rows.entry is not None:
            values = values - law.logsf((rows.entry - mu) * precision, shapes)
    return values[0] if coefficients.ndim == 1 and len(values) == 1 else values


def in_location_scale(jet: Jet, z: Array, precision: Array) -> Jet:
    """Change variable 0 from z to mu and log sigma."""
    slope = jet.grad[0]
    minus_z, minus_precision = -z, -precision
    curvature = jet.hess.get((0, 0), 0.0)
    bend = curvature * z + slope
    grad = {0: slope * minus_precision, 1: slope * minus_z}
    hess = {(0, 0): curvature * precision**2, (0, 1): bend * precision, (1, 1): bend * z}
    grad.update({i + 1: entry for i, entry in jet.grad.items() if i})
    for (i, j), entry in jet.hess.items():
        if i:
            hess[i + 1, j + 1] = entry
        elif j:
            hess[0, j + 1], hess[1, j + 1] = entry * minus_precision, entry * minus_z
    return Jet(jet.value, grad, hess)


def _writable(jet: Jet, shape: tuple[int, ...], size: int) -> Jet:
    def full(entry: Any) -> Array:
        return np.broadcast_to(entry, shape).copy()

    return Jet(
        full(jet.value),
        {i: full(jet.grad.get(i, 0.0)) for i in range(size)},
        {(i, j): full(jet.hess.get((i, j), 0.0)) for i in range(size) for j in range(i, size)},
    )


def _add_at(total: Jet, mask: Array, part: Jet) -> None:
    total.value[mask] += part.value
    for i, entry in part.grad.items():
        total.grad[i][mask] += entry
    for pair, entry in part.hess.items():
        total.hess[pair][mask] += entry
