"""One interval engine for anything computed from subjects' lifetime distributions."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit, logit, ndtri

from .._types import Array
from ..core.lifetimes import Lifetimes
from ..core.quartiles import median_and_spread
from ..model.record import FittedModel, Subjects
from .bootstrap import percentile_bounds

_STEP = 1e-5
_CELLS_AT_ONCE = 16_384


@dataclass(frozen=True)
class Quantity:
    """Something to predict at points (times or probabilities), and a link on which it is near normal.

    `linked` maps lifetimes and points to the link scale, and `natural` maps that and the points back.
    """

    point_name: str | None
    linked: Callable[[Lifetimes, Array], Array]
    natural: Callable[[Array, Array], Array]
    link: Callable[[Array, Array], Array] = lambda value, _: np.log(value)

    def value(self, lifetimes: Lifetimes, points: Array) -> Array:
        """Return the quantity on its natural scale."""
        return self.natural(self.linked(lifetimes, points), points)


def _exp(linked: Array, points: Array) -> Array:
    return np.exp(linked)


def _share_of_horizon(mean: Array, horizon: Array) -> Array:
    # A mean can pass its horizon only by rounding.
    return np.where(horizon > 0, logit(np.minimum(mean / horizon, 1.0)), np.inf)


QUANTITIES = {
    "survival": Quantity(
        "time", Lifetimes.log_cumulative_hazard, lambda x, _: np.exp(-np.exp(x)), lambda s, _: np.log(-np.log(s))
    ),
    "cumulative_hazard": Quantity("time", Lifetimes.log_cumulative_hazard, _exp),
    "hazard": Quantity("time", Lifetimes.log_hazard, _exp),
    "percentile": Quantity("p", lambda lifetimes, p: np.log(lifetimes.percentile(p)), _exp),
    "median": Quantity(None, lambda lifetimes, _: np.log(lifetimes.percentile(0.5))[None], _exp),
    "mean": Quantity(None, lambda lifetimes, _: np.log(lifetimes.mean())[None], _exp),
    "rmst": Quantity(
        "time",
        lambda lifetimes, horizon: _share_of_horizon(lifetimes.mean(horizon), horizon),
        lambda x, horizon: horizon * expit(x),
        _share_of_horizon,
    ),
}


def runs_of_subjects(n_subjects: int, n_points: int) -> Iterator[slice]:
    """Split subjects into runs whose temporaries stay small."""
    width = max(_CELLS_AT_ONCE // max(n_points, 1), 1)
    return (slice(first, first + width) for first in range(0, n_subjects, width))


def value_and_loadings(
    function: Callable[[Lifetimes], Array], model: FittedModel, subjects: Subjects, after: Any = 0.0
) -> tuple[Array, Array]:
    """Return a function's value, points by subjects, and on a third axis its loadings on independent errors.

    A subject's distribution depends on mu, log sigma and the shapes alone, so only those are differenced.
    """
    lifetimes = subjects.lifetimes(model.coefficients, after)
    p, q = subjects.location.shape[1], subjects.scale.shape[1]
    root = model.root
    spread = np.exp(lifetimes.log_sigma) * median_and_spread(model.law, np.array([lifetimes.shapes]))[1]

    def moved_shape(j: int, step: float) -> Lifetimes:
        return replace(lifetimes, shapes=[shape + step * (i == j) for i, shape in enumerate(lifetimes.shapes)])

    directions: list[tuple[Callable[[float], Lifetimes], Array]] = [
        (lambda h: replace(lifetimes, mu=lifetimes.mu + h * spread), subjects.location @ root[:p] / spread[:, None]),
        (lambda h: replace(lifetimes, log_sigma=lifetimes.log_sigma + h), subjects.scale @ root[p : p + q]),
        *((partial(moved_shape, j), root[p + q + j]) for j in range(len(lifetimes.shapes))),
    ]
    value = function(lifetimes)
    loadings = np.zeros((*value.shape, root.shape[1]))
    for move, weights in directions:
        if weights.any():
            up, down = function(move(_STEP)), function(move(-_STEP))
            loadings += np.where(up == down, 0.0, (up - down) / (2 * _STEP))[..., None] * weights
    return value, loadings


def delta_bounds(quantity: Quantity, linked: Array, error: Array, points: Array, alpha: float) -> Array:
    """Return the estimate, its standard error and two bounds, from a value and error on the link scale."""
    error = np.where(np.isinf(linked), 0.0, error)
    reach = ndtri(1 - alpha / 2) * error
    ends = np.sort([quantity.natural(linked - reach, points), quantity.natural(linked + reach, points)], axis=0)
    slope = (quantity.natural(linked + _STEP, points) - quantity.natural(linked - _STEP, points)) / (2 * _STEP)
    return np.array([quantity.natural(linked, points), np.abs(slope) * error, *ends])


def subject_intervals(
    quantity: Quantity,
    model: FittedModel,
    subjects: Subjects,
    after: Array,
    points: Array,
    alpha: float,
    draws: Array | None,
) -> Array:
    """Return the estimate, error and bounds, each points by subjects; from bootstrap `draws` if there are any."""
    result, column = np.empty((4, len(points), len(subjects))), points[:, None]
    with np.errstate(all="ignore"):
        for run in runs_of_subjects(len(subjects), len(points)):
            some = subjects.take(run)
            if draws is None:
                linked, loadings = value_and_loadings(lambda of: quantity.linked(of, column), model, some, after[run])
                size = np.linalg.norm(loadings, axis=-1)
                # A step that makes a mean infinite leaves it unbounded.
                error = np.where(np.isinf(loadings).any(axis=-1), np.inf, size)
                result[:, :, run] = delta_bounds(quantity, linked, error, column, alpha)
            else:
                estimate, *values = (
                    quantity.value(some.lifetimes(c, after[run]), column) for c in (model.coefficients, *draws)
                )
                result[:, :, run] = [
                    estimate,
                    np.std(values, axis=0, ddof=1),
                    *percentile_bounds(np.array(values), alpha),
                ]
    if quantity is QUANTITIES["mean"] and draws is None:
        # The delta method says nothing about how small an infinite estimate might be.
        result[2][np.isinf(result[0])] = np.nan
    return result
