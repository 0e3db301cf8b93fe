"""Starting points. They depend on the data alone, never on chance or on row order."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._types import Array
from ..families.catalog import LOGISTIC
from ..families.law import ErrorLaw
from .basis import Basis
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


def pilot_objective(objective: Objective) -> Objective:
    """Return the unpenalised objective of the same data under the logistic law.

    A scale family with a sharpness gets a sigma here, from which `spread_over_shapes` sets that shape.
    """
    likelihood = replace(objective.likelihood, law=LOGISTIC)
    if objective.sharpness is not None:
        likelihood = replace(likelihood, scale=Basis.constant(likelihood.location.n_rows))
    size = len(likelihood.location) + len(likelihood.scale)
    return Objective(likelihood, np.eye(size), objective.moves_location, likelihood.scale.has_constant)


def shape_starts(law: ErrorLaw) -> Array:
    """Return the law's own starts, or the origin and a spread of points around it."""
    k = len(law.shapes)
    if not k:
        return np.empty((1, 0))
    if law.starts:
        return np.array(law.starts, dtype=float)
    directions = np.vstack([np.eye(k), np.ones(k), (-1.0) ** np.arange(k)])
    return np.unique(np.vstack([np.zeros(k), 2 * directions, -2 * directions]), axis=0)


def spread_over_shapes(objective: Objective, centres: Array, shapes: Array) -> tuple[Array, Array]:
    """Pair each replicate's pilot fit with each set of shapes; return the points and their replicates.

    Newton's method crawls out of a doubly exponential tail, so a start that leaves a row there is widened.
    """
    law, p, sharpness = objective.likelihood.law, objective.n_location, objective.sharpness
    replicates = np.repeat(np.arange(len(centres)), len(shapes))
    starts, shapes = centres[replicates], np.tile(shapes, (len(centres), 1))
    if not objective.moves_scale and sharpness is None:
        return np.hstack([starts, shapes]), replicates
    extremes = _extreme_residuals(objective, centres)[replicates]
    spread, reach = _spread_and_reach(law, shapes)
    if sharpness is None:
        starts[:, p] += np.log((extremes * spread[:, None] / reach).max(axis=1, initial=1.0))
        return np.hstack([starts, shapes]), replicates
    pilot_spread = np.exp(starts[:, p])
    shapes[:, sharpness] += np.log(spread / pilot_spread)
    if objective.moves_location:
        # A scale family may have no wider member, so it is moved towards the stray rows.
        left, right = (extremes * pilot_spread[:, None] - _spread_and_reach(law, shapes)[1]).T
        starts[:, 0] += np.minimum(left, 0.0) + np.maximum(right, 0.0)
    return np.hstack([starts[:, :p], shapes]), replicates


def _spread_and_reach(law: ErrorLaw, shapes: Array) -> tuple[Array, Array]:
    """Return the IQR of Z, and how far the ends of its plausible range lie from its median."""
    median, spread = median_and_spread(law, shapes)
    return spread, law.quantile(_PLAUSIBLE, list(shapes.T[:, :, None])) - median[:, None]


def _extreme_residuals(objective: Objective, centres: Array) -> Array:
    """Return each replicate's lowest failure and highest row, in units of the pilot's IQR."""
    likelihood, p = objective.likelihood, objective.n_location
    log_spread = centres[:, p:] if centres.shape[1] == p + 1 else likelihood.scale.combine(centres[:, p:])
    if likelihood.scale_offset is not None:
        log_spread = log_spread + likelihood.scale_offset
    rows = likelihood.rows
    residuals = (rows.point - likelihood.location.combine(centres[:, :p])) * np.exp(-log_spread)
    if rows.lower is not None and rows.upper is not None:
        residuals = np.where(np.isfinite(rows.lower) | np.isfinite(rows.upper), residuals, 0.0)
    return np.column_stack([(residuals * rows.not_survivors()).min(axis=1), residuals.max(axis=1)])
