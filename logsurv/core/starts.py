"""Starting points. They depend on the data alone, never on chance or on row order."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._types import Array
from ..families.law import ErrorLaw
from .objective import Objective
from .quartiles import median_and_spread

_NORMAL_IQR = 1.349
# A start is widened until no row lies beyond these log cumulative hazards.
_PLAUSIBLE = np.array([-25.0, 3.2])


def least_squares_start(objective: Objective, n_replicates: int) -> tuple[Array, float]:
    """Return working coordinates without shapes, ignoring censoring, and the residual spread."""
    likelihood = objective.likelihood
    rows, location = likelihood.rows, likelihood.location
    weight = np.ones((1, 1)) if rows.weight is None else rows.weight
    if rows.lower is not None and rows.upper is not None:
        weight = weight * (np.isfinite(rows.lower) | np.isfinite(rows.upper))

    def mean(values: Array) -> Array:
        return (values * weight).mean(axis=1, keepdims=True) / weight.mean(axis=1, keepdims=True)

    centre = mean(rows.point) if objective.moves_location else np.zeros((1, 1))
    residuals = rows.point - centre
    slopes = location.project(residuals * weight) / (weight.mean(axis=1, keepdims=True) * location.n_rows)
    residuals = residuals - location.combine(slopes)
    spread = _NORMAL_IQR * np.sqrt(mean(residuals**2))[:, 0]
    spread = np.where(spread > 1e-9, spread, 1.0)
    points = np.zeros((n_replicates, objective.shapes.start))
    points[:, : len(location)] = slopes
    if objective.moves_location:
        points[:, 0] += centre[:, 0]
    if objective.moves_scale:
        offset = likelihood.scale_offset
        points[:, len(location)] = np.log(spread) - (0.0 if offset is None else offset.mean())
    return points, float(np.median(spread))


def with_law(objective: Objective, law: ErrorLaw) -> Objective:
    """Return the unpenalised objective of the same data under a law without shapes."""
    size = objective.shapes.start
    likelihood = replace(objective.likelihood, law=law)
    return replace(objective, likelihood=likelihood, to_raw=objective.to_raw[:size, :size], penalty=None, guarded=False)


def shape_starts(law: ErrorLaw) -> Array:
    """Return the law's own starts, or the origin and a spread of points around it."""
    k = len(law.shapes)
    if not k:
        return np.empty((1, 0))
    if law.starts:
        return np.array(law.starts)
    directions = np.vstack([np.eye(k), np.ones(k), (-1.0) ** np.arange(k)])
    return np.unique(np.vstack([np.zeros(k), 2 * directions, -2 * directions]), axis=0)


def spread_over_shapes(objective: Objective, centres: Array, shapes: Array) -> tuple[Array, Array]:
    """Pair each replicate's centre with each set of shapes; return the points and their replicates.

    Newton's method crawls out of a doubly exponential tail, so a start that leaves a row there is widened.
    """
    likelihood, p = objective.likelihood, objective.n_location
    replicates = np.repeat(np.arange(len(centres)), len(shapes))
    points = np.hstack([centres[replicates], np.tile(shapes, (len(centres), 1))])
    if objective.moves_scale:
        log_spread = centres[:, p : p + 1] if likelihood.constant_scale else likelihood.scale.combine(centres[:, p:])
        if likelihood.scale_offset is not None:
            log_spread = log_spread + likelihood.scale_offset
        rows = likelihood.rows
        residuals = (rows.point - likelihood.location.combine(centres[:, :p])) * np.exp(-log_spread)
        if rows.lower is not None and rows.upper is not None:
            residuals = np.where(np.isfinite(rows.lower) | np.isfinite(rows.upper), residuals, 0.0)
        extremes = np.column_stack([(residuals * rows.not_survivors()).min(axis=1), residuals.max(axis=1)])
        median, spread = median_and_spread(likelihood.law, shapes)
        reach = (likelihood.law.quantile(_PLAUSIBLE, list(shapes.T[:, :, None])) - median[:, None]) / spread[:, None]
        points[:, p] += np.log((extremes[:, None] / reach).max(axis=2, initial=1.0)).ravel()
    return points, replicates
