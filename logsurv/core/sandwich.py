"""Each row's score, and the robust covariance built from the scores."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._types import Array
from .problem import Problem
from .rows import LogRows, row_jet

_ROWS_AT_ONCE = 8192


def row_scores(problem: Problem, coefficients: Array, in_mu: bool = False) -> Iterator[tuple[slice, Array]]:
    """Yield runs of rows with their weighted scores; with `in_mu`, the scores' derivatives in mu."""
    for first in range(0, len(problem.response), _ROWS_AT_ONCE):
        run = slice(first, first + _ROWS_AT_ONCE)
        part = problem.take(run)
        mu, log_sigma, shapes = part.predictors(coefficients[None])
        if part.location_offset is not None:
            mu = mu - part.location_offset
        with np.errstate(all="ignore"):
            jet = row_jet(part.law, LogRows.of(part), mu, log_sigma, shapes)
        entries = [jet.hess.get((0, i), 0.0) if in_mu else jet.grad[i] for i in range(2 + len(shapes))]
        by_mu, by_scale, *by_shape = (np.broadcast_to(entry, mu.shape).T for entry in entries)
        scores = np.hstack([by_mu * part.location, by_scale * part.scale, *by_shape])
        yield run, scores * part.response.weights[:, None]


def robust_root(problem: Problem, coefficients: Array, root: Array, clusters: Array | None) -> Array:
    """Return a square root of the sandwich covariance, from one of the model-based covariance."""
    usable = np.nan_to_num(root)
    size = root.shape[1]
    meat = np.zeros((size, size))
    totals = np.zeros((0 if clusters is None else clusters.max() + 1, size))
    for run, scores in row_scores(problem, coefficients):
        standard = scores @ usable
        if clusters is None:
            meat += standard.T @ standard
        else:
            np.add.at(totals, clusters[run], standard)
    return sandwich_root(root, meat + totals.T @ totals)


def sandwich_root(root: Array, meat: Array) -> Array:
    """Return a square root of ``root @ meat @ root.T``."""
    variances, axes = np.linalg.eigh(meat)
    # A sum of squares has no negative eigenvalue but by rounding.
    return root @ (axes * np.sqrt(np.abs(variances)))
