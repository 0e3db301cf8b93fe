"""Judge where a climb ended, and turn it into an estimate."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._types import Array
from .objective import Objective
from .problem import Estimate
from .solver import Climb, Region

# A regular maximum has link-scale shapes, their standard errors and the IQR of Z below these.
LARGEST_SHAPE = 9.0
LARGEST_SHAPE_ERROR = 3.0
LARGEST_SPREAD = 10.0
# A regression coefficient whose error is this many natural units has run off to infinity.
_DRIFT = 1e3


def covariance_roots(hess: Array, unit: Array) -> Array:
    """Return square roots of the inverse negative Hessians; NaN where one is not positive definite."""
    scaled = np.nan_to_num(-hess * unit[:, None] * unit, nan=0.0, posinf=0.0, neginf=0.0)
    curvatures, axes = np.linalg.eigh(scaled)
    # Curvature within rounding error of zero is a flat direction, whose error is huge.
    floor = 1e-15 * np.abs(curvatures).max(axis=1, keepdims=True, initial=1e-100)
    curvatures = np.where(curvatures > -100 * floor, np.maximum(curvatures, floor), np.nan)
    return unit[:, None] * axes / np.sqrt(curvatures)[:, None, :]


def irregularities(objective: Objective, ends: Climb, region: Region) -> list[str]:
    """Say for each member why its shapes are not at a regular maximum; empty where they are."""
    law = objective.likelihood.law
    shapes = ends.points[:, objective.shapes]
    errors = np.linalg.norm(covariance_roots(ends.hess, region.unit)[:, objective.shapes], axis=2)
    spikiness = objective.spikiness(shapes)
    reasons = []
    for member in range(len(shapes)):
        if spikiness[member] >= LARGEST_SPREAD:
            reason = "the likelihood rises towards a density with a sharp edge or spike"
        elif (far := np.abs(shapes[member]) >= LARGEST_SHAPE).any():
            reason = f"{_listed(law.shape_names, far)} {'runs' if far.sum() == 1 else 'run'} to a limit"
        elif (loose := errors[member] >= LARGEST_SHAPE_ERROR).any():
            reason = f"the data do not determine {_listed(law.shape_names, loose)}"
        elif not ends.converged[member] or np.isnan(errors[member]).any():
            reason = "the likelihood keeps rising along a ridge"
        else:
            reason = ""
        reasons.append(reason)
    return reasons


def estimates_at(objective: Objective, ends: Climb, region: Region, reasons: list[str]) -> list[Estimate]:
    """Report each member in raw coefficients, with its covariance and status."""
    if not len(ends.points):
        return []
    basis = objective.to_basis(ends.points)
    jacobian = objective.jacobian(ends.points)
    hess = ends.hess
    if objective.penalty is not None and objective.penalty.lasso.any():
        # The rounded corner's curvature is an artefact, which would report errors of zero.
        lasso = replace(objective, penalty=replace(objective.penalty, ridge=0 * objective.penalty.ridge))
        hess = hess + jacobian.transpose(0, 2, 1) @ lasso.penalty_at(basis).hess @ jacobian
    at_limit = (ends.points <= region.lower) | (ends.points >= region.upper)
    roots = covariance_roots(hess, region.unit)
    log_likelihoods = ends.value + objective.deduction(ends.points)
    regression = slice(0, objective.shapes.start)
    natural_size = np.linalg.norm(objective.to_raw * region.unit, axis=1)

    estimates = []
    for member, reason in enumerate(reasons):
        root, held = roots[member], at_limit[member]
        if held.any():
            root = np.zeros_like(root)
            root[np.ix_(~held, ~held)] = covariance_roots(hess[member][np.ix_(~held, ~held)][None], region.unit[~held])
        looseness = np.linalg.norm(objective.to_raw @ root, axis=1) / natural_size
        drifting = tuple(np.flatnonzero(looseness[regression] > _DRIFT).tolist())
        root = objective.to_raw @ jacobian[member] @ root
        root[held] = np.nan
        status = "regular" if not reason else "guarded" if objective.guarded else "boundary"
        if not np.isfinite(ends.value[member]):
            status, reason = "failed", "the likelihood is zero at every starting point"
        elif _scale_collapsed(objective, ends.points[member], region):
            status, reason, drifting = "boundary", "sigma runs to zero, since the model passes through every event", ()
        elif drifting or held[regression].any():
            status, reason = "boundary", "a coefficient runs to infinity"
        elif not ends.converged[member] and (objective.guarded or not objective.likelihood.law.shapes):
            status, reason = "failed", "the solver did not converge"
        elif status == "guarded" and not np.isfinite(root).all():
            status = "boundary"
        coefficients = objective.to_raw @ basis[member]
        value, log_likelihood = float(ends.value[member]), float(log_likelihoods[member])
        estimates.append(Estimate(coefficients, root, log_likelihood, value, status, reason, drifting))
    return estimates


def _scale_collapsed(objective: Objective, point: Array, region: Region) -> bool:
    position = objective.n_location
    return objective.moves_scale and bool(point[position] < region.lower[position] + 3)


def _listed(names: tuple[str, ...], chosen: Array) -> str:
    picked = [name for name, pick in zip(names, chosen, strict=True) if pick]
    return " and ".join(filter(None, [", ".join(picked[:-1]), picked[-1]]))
