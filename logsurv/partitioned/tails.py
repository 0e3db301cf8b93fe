"""A second sample, drawn by residuals and weighted to match theirs, on which the shapes of a law can be searched.

Along the ridges of a flexible law the likelihood of all rows changes by far less than a plain sample's error. Here
each narrow bin of residuals keeps a few rows, the far tails keep all theirs, and the weights are adjusted until every
bin has the mass, mean and variance of all its rows.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._types import Array
from ..core.basis import Basis
from ..core.likelihood import Likelihood
from ..data.dataset import Dataset
from .posing import Poser
from .sample import extremes, first_of_each, limit_by_stratum, uniform

# Bins are equally wide in the arcsinh of the residual, in units of the interquartile range.
_WIDTH, _BINS = 0.08, 128
_ROWS_PER_BIN, _ROWS_PER_TAIL = 24, 48
# Exact, surviving and bracketed rows have bins of their own; so do the entry times, and rows that have none.
_KINDS, _POWERS = 5, 3


@dataclass(frozen=True)
class Tails:
    """Some rows, and the `totals` of all rows: the weighted powers of their places within each bin.

    `marks` holds each row's ``hash``, ``mass`` and ``leverage``, and its ``position`` and ``kind``, with one column
    of these two for its time and one for any entry.
    """

    rows: Dataset
    marks: Mapping[str, Array]
    totals: Array

    @classmethod
    def of(cls, poser: Poser, bases: Mapping[str, Basis], point: Array, dataset: Dataset) -> Tails:
        """Draw from a partition. `point` is in working coordinates, so that residuals are from the median."""
        likelihood, response = poser.likelihood(bases, dataset), dataset.response
        position, kind = _positions(likelihood, point)
        digest = response.lower + np.e * np.minimum(response.upper, 1e9) * response.failed + np.pi * response.entries
        distinct = {id(matrix): matrix for matrix in dataset.matrices.values()}
        for number, column in enumerate(column for matrix in distinct.values() for column in matrix.T):
            digest += np.sqrt(number + 2.5) * column
        digest += 0.0 if dataset.offset is None else np.sqrt(2) * dataset.offset
        marks = {"hash": pd.util.hash_array(digest), "mass": response.weights, "leverage": _leverages(likelihood)}
        totals = response.weights @ _features(position, kind)
        bare = replace(dataset, index=pd.RangeIndex(len(response)), covariates={}, clusters=None)
        return cls(bare, marks | {"position": position, "kind": kind}, totals)._thinned()

    def __add__(self, other: Tails) -> Tails:
        marks = {name: np.concatenate([values, other.marks[name]]) for name, values in self.marks.items()}
        return Tails(_joined(self.rows, other.rows), marks, self.totals + other.totals)._thinned()

    def weighted(self) -> Dataset:
        """Return the rows with the weights nearest to their sampling weights that give the totals of all rows."""
        keys, mass = self._keys(), self.marks["mass"]
        limits = self._limits(keys)
        weights = np.where(keys <= limits, np.maximum(mass, 1 / (limits * self.marks["leverage"])), mass)
        features = _features(self.marks["position"], self.marks["kind"])
        gram = (features.T @ features.multiply(weights[:, None])).toarray()
        used = np.flatnonzero(np.diag(gram))
        sizes, gaps = np.sqrt(np.diag(gram)[used]), (self.totals - weights @ features)[used]
        # The ridge keeps a bin whose rows are tied from being stretched to a variance that they cannot show.
        scaled = gram[np.ix_(used, used)] / np.outer(sizes, sizes) + 1e-9 * np.eye(len(used))
        weights = weights * (1 + features[:, used] @ (np.linalg.solve(scaled, gaps / sizes) / sizes))
        return replace(self.rows, response=replace(self.rows.response, weight=weights))

    def _keys(self) -> Array:
        return uniform(self.marks["hash"]) / (self.marks["mass"] * self.marks["leverage"])

    def _limits(self, keys: Array) -> Array:
        order, strata = np.argsort(keys), _bins(self.marks["position"], self.marks["kind"]).astype(np.int16)
        return np.max([limit_by_stratum(column, keys, order, _ROWS_PER_BIN) for column in strata.T], axis=0)

    def _thinned(self) -> Tails:
        codes, first = first_of_each(self.marks["hash"])
        marks = {name: values[first] for name, values in self.marks.items()}
        distinct = replace(self, marks=marks | {"mass": np.bincount(codes, self.marks["mass"])})
        keys = distinct._keys()
        kept = keys <= distinct._limits(keys)
        for kind in range(3):
            rows = np.flatnonzero(marks["kind"][:, 0] == kind)
            kept[rows[extremes(marks["position"][rows, 0], keys[rows], _ROWS_PER_TAIL)]] = True
        return Tails(
            self.rows.take(first[kept]), {k: values[kept] for k, values in distinct.marks.items()}, self.totals
        )


def _positions(likelihood: Likelihood, point: Array) -> tuple[Array, Array]:
    """Return the place of each row's residuals on the scale of the bins, and their kinds."""
    rows, bases, spans = likelihood.rows, likelihood.bases, likelihood.spans
    centre, log_spread = (bases[name].combine(point[spans[name]]) for name in ("mu", "sigma"))
    log_spread = log_spread + (0.0 if bases["sigma"].offset is None else bases["sigma"].offset)
    times, kinds = [rows.point[0]], [np.where(rows.exact[0], 0, 1 + rows.not_survivors()[0])]
    if rows.entry is not None:
        times, kinds = [*times, rows.entry[0]], [*kinds, 3 + np.isinf(rows.entry[0])]
    position = np.arcsinh((np.array(times) - centre) * np.exp(-log_spread)).T / _WIDTH + _BINS / 2
    return np.nan_to_num(position, posinf=0.0, neginf=0.0), np.array(kinds).T


def _leverages(likelihood: Likelihood) -> Array:
    """Return a number near 1 for a typical row, and a large one for a row of a rare level."""
    squares, bases = np.ones(likelihood.n_rows), [basis for basis in likelihood.bases.values() if len(basis) > 1]
    for basis in bases:
        for run in likelihood.runs:
            squares[run] += (basis.block(run) ** 2).mean(axis=0)
    return squares / (1 + len(bases))


def _bins(position: Array, kind: Array) -> Array:
    return np.clip(position, 0, _BINS - 1).astype(np.intp) + _BINS * kind


def _features(position: Array, kind: Array) -> Any:
    """Return the sparse matrix of each row's powers of its place within its bins."""
    bins = _bins(position, kind)
    place = position - bins % _BINS - 0.5
    values = np.stack([np.ones_like(place), place, place * place], axis=2)
    columns = _POWERS * bins[:, :, None] + np.arange(_POWERS)
    starts = np.arange(len(bins) + 1) * values[0].size
    return sparse.csr_array((values.ravel(), columns.ravel(), starts), (len(bins), _KINDS * _BINS * _POWERS))


def _joined(first: Dataset, second: Dataset) -> Dataset:
    arrays: dict[str, Any] = {
        name: np.concatenate([values, getattr(second.response, name)])
        for name, values in vars(first.response).items()
        if isinstance(values, np.ndarray)
    }
    response = replace(first.response, **arrays)
    matrices = {name: np.vstack([matrix, second.matrices[name]]) for name, matrix in first.matrices.items()}
    offset = None if first.offset is None or second.offset is None else np.append(first.offset, second.offset)
    return replace(first, index=pd.RangeIndex(len(response)), response=response, matrices=matrices, offset=offset)
