"""Each row's log-likelihood of log time with its derivatives, for every kind of censoring and truncation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._types import Array
from ..families.jet import Jet, where
from ..families.law import ErrorLaw
from ..families.steps import LARGEST_DIFFERENTIABLE, flip
from .rows import LogRows


@dataclass(frozen=True)
class Cells:
    """A law at the parameters of some rows. Its jets are in mu (0), log sigma (1) and the shapes (2, ...)."""

    law: ErrorLaw
    values: Sequence[Array]

    def point_term(self, log_time: Array, exact: Array) -> Jet:
        """Differentiate the log density where `exact`, and the log survival elsewhere."""
        mu, log_sigma, *shapes = self.values
        exact, precision = exact.astype(float), np.exp(-log_sigma)
        z = (log_time - mu) * precision
        total = in_location_scale(self.law.log_likelihood_jet(z, shapes, exact), z, precision)
        total.value = total.value - exact * log_sigma
        total.grad[1] = total.grad[1] - exact
        return total

    def log_cumulative_hazard(self, log_time: Array) -> Jet:
        """Differentiate ``log(-log S)``."""
        mu, log_sigma, *shapes = self.values
        precision = np.exp(-log_sigma)
        z = (log_time - mu) * precision
        return in_location_scale(self.law.log_cumulative_hazard_jet(z, shapes), z, precision)

    def cumulative_hazard(self, log_time: Array) -> Jet:
        """Differentiate ``-log S``, which is zero at the origin."""
        started = np.isfinite(log_time)
        x = self.log_cumulative_hazard(np.where(started, log_time, self.values[0]))
        hazard = started * np.exp(np.minimum(x.value, LARGEST_DIFFERENTIABLE))
        return x.compose(hazard, hazard, hazard)

    def log_chance_before(self, stop: Array) -> Jet:
        """Differentiate ``log F``."""
        return -np.exp(flip(self.log_cumulative_hazard(stop)))

    def log_chance_between(self, start: Array, stop: Array) -> Jet:
        """Differentiate ``log(S(start) - S(stop))``, as the log of a sum of two shares."""
        ends = [self.log_cumulative_hazard(bound) for bound in (start, stop)]
        log_chance = log_probability_between(ends[0].value, ends[1].value)
        parts = []
        for sign, x in zip((-1.0, 1.0), ends, strict=True):
            hazard = np.exp(np.minimum(x.value, LARGEST_DIFFERENTIABLE))
            slope = sign * np.exp(x.value - hazard - log_chance)
            parts.append(x.compose(0.0, slope, slope * (1 - hazard)))
        return (parts[0] + parts[1]).compose(log_chance, 1.0, -1.0)


def row_jet(cells: Cells, rows: LogRows) -> Jet:
    """Differentiate each row's log-likelihood, a batch by rows. Weights are not applied."""
    if rows.bracketed is None and rows.entry is None and rows.latest is None:
        return _point_terms(cells, rows.point, rows.exact, rows.background)
    total = _Total(cells, rows.point)
    pointed = True if rows.bracketed is None else ~rows.bracketed
    total.add(1.0, pointed, _point_terms, rows.point, rows.exact, rows.background)
    if rows.bracketed is not None:
        total.jet.value += rows.constant
        total.add_chance(1.0, rows.bracketed, rows.lower, rows.upper)
    entry, latest = -np.inf if rows.entry is None else rows.entry, np.inf if rows.latest is None else rows.latest
    total.add(1.0, np.isfinite(entry) & np.isinf(latest), Cells.cumulative_hazard, entry)
    if rows.latest is not None:
        total.add_chance(-1.0, True, entry, latest)
    return total.jet


def log_probability_between(start: Any, stop: Any) -> Any:
    """Return ``log(S(start) - S(stop))`` from the two log cumulative hazards."""
    return -np.exp(start) - np.exp(flip(stop + np.log(-np.expm1(start - stop))))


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


def with_background(term: Any, cumulative_hazard: Jet, exact: Array, log_background: Array) -> Jet:
    """Add to the density of each death that of dying from other causes, having been spared by the disease."""
    return where(exact, np.logaddexp(term, log_background - cumulative_hazard), term)


def _point_terms(cells: Cells, log_time: Array, exact: Array, log_background: Array | None) -> Jet:
    term = cells.point_term(log_time, exact)
    if log_background is None:
        return term
    return with_background(term, cells.cumulative_hazard(log_time), exact, log_background)


class _Total:
    """A sum of terms, each evaluated only on the cells that have it."""

    def __init__(self, cells: Cells, like: Array) -> None:
        self.cells, size = cells, len(cells.values)
        self.shape = np.broadcast_shapes(like.shape, *(values.shape for values in cells.values))
        pairs = [(i, j) for i in range(size) for j in range(i, size)]
        value, *entries = np.zeros((1 + size + len(pairs), *self.shape))
        self.jet = Jet(value, dict(enumerate(entries[:size])), dict(zip(pairs, entries[size:], strict=True)))

    def add(self, sign: float, chosen: Any, term: Any, *arguments: Any) -> None:
        if not np.any(chosen):
            return
        places: Any = slice(None) if np.all(chosen) else np.flatnonzero(np.broadcast_to(chosen, self.shape))

        def picked(values: Any) -> Any:
            if values is None or np.size(values) == 1:
                return None if values is None else np.ravel(values)
            return np.broadcast_to(values, self.shape).ravel()[places]

        part = term(Cells(self.cells.law, [picked(v) for v in self.cells.values]), *map(picked, arguments))
        targets = [self.jet.value, *(self.jet.grad[i] for i in part.grad), *(self.jet.hess[ij] for ij in part.hess)]
        for target, entry in zip(targets, [part.value, *part.grad.values(), *part.hess.values()], strict=True):
            target.ravel()[places] += entry if sign > 0 else -entry

    def add_chance(self, sign: float, chosen: Any, lower: Any, upper: Any) -> None:
        """Add the log chance of each interval that has a finite end."""
        ended = chosen & np.isfinite(upper)
        self.add(sign, ended & np.isinf(lower), Cells.log_chance_before, upper)
        self.add(sign, ended & np.isfinite(lower), Cells.log_chance_between, lower, upper)
