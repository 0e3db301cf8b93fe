"""Stand a few hundred weighted points in for all the residuals of a large fit.

With the slopes held, the likelihood depends on the rows only through their residuals. Each narrow
bin of residuals is replaced by the two points that match its first three moments. Unlike a
subsample this has no sampling error, keeps rare events, and ignores the order of the rows.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._types import Array
from .basis import Basis
from .likelihood import Likelihood
from .objective import Objective
from .rows import LogRows

_BINS = 96


def can_condense(objective: Objective) -> bool:
    """Tell whether every term of the likelihood is a function of one residual."""
    likelihood, rows = objective.likelihood, objective.likelihood.rows
    if rows.bracketed is not None and rows.lower is not None and (rows.bracketed & np.isfinite(rows.lower)).any():
        return False
    if type(likelihood) is not Likelihood or likelihood.law.structure or rows.latest is not None:
        return False
    others = [basis for name, basis in likelihood.bases.items() if name != "mu"]
    constant = all((b.is_constant or not len(b)) and (b.offset is None or not np.ptp(b.offset)) for b in others)
    return objective.moves_location and constant and rows.background is None


def condensed(objective: Objective, slopes: Array) -> Objective:
    """Return the one-sample objective of the residuals from `slopes`, which are in basis coordinates."""
    likelihood, rows = objective.likelihood, objective.likelihood.rows
    fitted = likelihood.bases["mu"].combine(np.append(0.0, slopes))
    weight = np.broadcast_to(1.0, len(fitted)) if rows.weight is None else rows.weight[0]
    exact, point = rows.exact[0], rows.point[0]
    bracketed = np.zeros_like(exact) if rows.bracketed is None else rows.bracketed[0]
    groups = {"exact": (point, exact), "right": (point, ~exact & ~bracketed)}
    if rows.upper is not None:
        groups["left"] = (point, bracketed & np.isfinite(rows.upper[0]))
    if rows.entry is not None:
        groups["entry"] = (rows.entry[0], np.isfinite(rows.entry[0]))
    nodes = {}
    for name, (values, chosen) in groups.items():
        members = np.flatnonzero(chosen & (weight > 0))
        nodes[name] = _two_point_rules(values[members] - fitted[members], weight[members])

    kind = np.concatenate([np.full(len(points), name) for name, (points, _) in nodes.items()])[None]
    points, weights = (np.concatenate(parts)[None] for parts in zip(*nodes.values(), strict=True))
    # Dividing by survival to entry is a right-censored term with a negative weight.
    summary = LogRows(points, kind == "exact", np.where(kind == "entry", -weights, weights))
    if (kind == "left").any():
        summary = replace(summary, constant=0 * points, bracketed=kind == "left", lower=points - np.inf, upper=points)
    size = points.shape[1]
    bases = {name: basis.take(np.zeros(size, dtype=int)) for name, basis in likelihood.bases.items()}
    small = Likelihood(likelihood.law, summary, bases | {"mu": Basis.constant(size)})
    return replace(objective, likelihood=small, to_raw=np.eye(len(objective.to_raw) - len(slopes)), penalty=None)


def thinned(objective: Objective, pilot: Array, size: int) -> Objective:
    """Return the objective of every failure and about `size` reweighted survivors.

    Survivors are taken systematically in the order of their residuals from the logistic `pilot`,
    the more often the more hazard they have borne.
    """
    likelihood, rows, p = objective.likelihood, objective.likelihood.rows, objective.n_location
    weight = np.ones(likelihood.n_rows) if rows.weight is None else rows.weight[0]
    residuals = rows.point[0] - likelihood.bases["mu"].combine(pilot[:p])
    survivors = np.flatnonzero(~rows.not_survivors()[0] & (weight > 0))
    survivors = survivors[np.argsort(residuals[survivors])]
    spread = np.exp(pilot[p:].sum() + likelihood.bases["sigma"].mean_offset)
    hazard = weight[survivors] * np.logaddexp(0.0, np.log(9) * residuals[survivors] / spread)
    chances = np.minimum(size * (0.8 * hazard / hazard.sum() + 0.2 / len(hazard)), 1.0) if len(hazard) else hazard
    weight = weight.copy()
    weight[survivors] *= np.diff(np.floor(np.cumsum(np.append(0.5, chances)))) / chances
    kept = np.flatnonzero(weight)
    sample = replace(rows.select(None, kept), weight=weight[None, kept])
    bases = {name: basis.take(kept) for name, basis in likelihood.bases.items()}
    return replace(objective, likelihood=Likelihood(likelihood.law, sample, bases))


def _two_point_rules(values: Array, weight: Array) -> tuple[Array, Array]:
    """Return the nodes and weights of Gauss's rule in each bin; bins widen away from the centre."""
    if not len(values):
        return values, weight
    centre = values.mean()
    deviation = values - centre
    position = np.arcsinh(deviation / (np.abs(deviation).mean() or 1.0))
    bins = ((position - position.min()) * (_BINS / (np.ptp(position) or 1.0))).astype(np.intp)
    mass = np.bincount(bins, weight)
    mean = np.bincount(bins, weight * deviation) / mass
    deviation -= mean[bins]
    square = weight * deviation * deviation
    variance, third = np.bincount(bins, square) / mass, np.bincount(bins, square * deviation) / mass
    lean = np.where(variance > 0, third / (2 * variance), 0.0)
    reach = np.sqrt(lean**2 + variance)
    share_above = np.where(reach > 0, 0.5 - lean / (2 * reach), 0.0)
    nodes = centre + np.concatenate([mean + lean - reach, mean + lean + reach])
    weights = np.concatenate([mass * (1 - share_above), mass * share_above])
    return nodes[weights > 0], weights[weights > 0]
