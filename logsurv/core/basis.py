"""Orthonormal design columns, so that covariate units and origins cannot affect the solver."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from .._types import Array

_ROWS_AT_ONCE = 16_384
# A column is redundant when the others explain all but this share of its variance.
_REDUNDANT = 1e-13


class RedundantColumnsError(ValueError):
    """Raised with the positions of design columns that are constant or linearly dependent."""

    def __init__(self, columns: list[int], block: str = "location") -> None:
        super().__init__(columns, block)
        self.columns, self.block = columns, block

    def __str__(self) -> str:
        return "a covariate is constant, or a combination of others, on these rows"


@dataclass(frozen=True)
class Basis:
    """An orthonormal basis for a design.

    Attributes
    ----------
    columns : array
        The basis, one row for each design column.
    to_raw : array
        Maps coefficients of the basis to coefficients of the design.
    has_constant : bool
        Whether the first basis column is all ones.
    """

    columns: Array
    to_raw: Array
    has_constant: bool

    @classmethod
    def of(cls, design: Array, weight: Array | None, block: str) -> Basis:
        """Orthonormalise `design` under the given row weights."""
        n, p = design.shape
        if p == 0:
            return cls(np.empty((0, n)), np.empty((0, 0)), False)
        constant = [j for j in range(p) if design[0, j] == design[-1, j] and (design[:, j] == design[0, j]).all()]
        ones = [j for j in constant if design[0, j] == 1][-1:] or constant[:1]
        if extra := [j for j in constant if j not in ones or design[0, j] == 0]:
            raise RedundantColumnsError(extra, block)
        if p == 1 and ones:
            return cls(np.broadcast_to(1.0, (1, n)), 1 / design[:1], True)

        share = np.broadcast_to(1 / n, n) if weight is None else weight / weight.sum()
        order = ones + [j for j in range(p) if j not in ones]
        columns = design.T[order]
        to_raw = np.eye(p)[:, order]
        if ones:
            centre = columns[1:].mean(axis=1) if weight is None else columns[1:] @ share
            columns[1:] -= centre[:, None]
            to_raw[ones[0], 1:] = -centre / design[0, ones[0]]
        runs = [slice(first, first + _ROWS_AT_ONCE) for first in range(0, n, _ROWS_AT_ONCE)]
        gram = np.sum([(columns[:, run] * share[run]) @ columns[:, run].T for run in runs], axis=0)
        mixing = _inverse_root(gram, order, block)
        means = mixing.T @ (columns @ share) if not ones else np.eye(p)[0] * np.sign(design[0, ones[0]])
        spans_constant = bool(abs(means @ means - 1) < 1e-10)
        if spans_constant:
            mixing = mixing @ _rotation_to(means)
        for run in runs:
            columns[:, run] = mixing.T @ columns[:, run]
        return cls(columns, to_raw @ mixing, spans_constant)


def _inverse_root(gram: Array, order: list[int], block: str) -> Array:
    """Return the inverse transposed Cholesky factor, or name the first dependent set of columns."""
    size = np.sqrt(np.diag(gram))
    if (size == 0).any():
        raise RedundantColumnsError([order[j] for j in np.flatnonzero(size == 0)], block)
    correlation = gram / np.outer(size, size)
    factor = np.zeros_like(gram)
    for j in range(len(gram)):
        remainder = correlation[j:, j] - factor[j:, :j] @ factor[j, :j]
        if remainder[0] < _REDUNDANT:
            loadings = solve_triangular(factor[:j, :j].T, factor[j, :j])
            raise RedundantColumnsError([order[i] for i in (*np.flatnonzero(np.abs(loadings) > 1e-5), j)], block)
        factor[j:, j] = remainder / np.sqrt(remainder[0])
    return np.linalg.inv(factor).T / size[:, None]


def _rotation_to(first: Array) -> Array:
    """Return an orthogonal matrix with the given first column."""
    rotation = np.linalg.qr(first[:, None], mode="complete")[0]
    return rotation * np.sign(rotation[:, 0] @ first)


def spans_constant(design: Array) -> bool:
    """Tell whether some combination of a design's columns is constant."""
    return any((column == 1).all() for column in design.T) or Basis.of(design, None, "location").has_constant
