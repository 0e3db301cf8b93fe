"""The means and covariances of all rows' design columns, and a few rows that stand in for them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._types import Array
from ..data.dataset import Dataset

_ROWS_AT_ONCE = 16384


@dataclass(frozen=True)
class Moments:
    """The total weight of some rows, and their columns' means and sums of centred products."""

    weight: float
    means: Array
    products: Array

    @classmethod
    def of(cls, matrix: Array, weights: Array | None) -> Moments:
        """Return the moments of a matrix. Those of a constant column are exact."""
        parts = []
        for first in range(0, len(matrix), _ROWS_AT_ONCE):
            run = slice(first, first + _ROWS_AT_ONCE)
            moved = matrix[run] - matrix[first]
            weight = np.ones(len(moved)) if weights is None else weights[run]
            means = weight @ moved / weight.sum()
            moved -= means
            products = moved.T @ (moved if weights is None else moved * weight[:, None])
            parts.append(cls(float(weight.sum()), matrix[first] + means, products))
        return sum(parts[1:], parts[0])

    def __add__(self, other: Moments) -> Moments:
        weight, gap = self.weight + other.weight, other.means - self.means
        between = np.outer(gap, gap) * (self.weight * other.weight / weight)
        return Moments(weight, self.means + gap * (other.weight / weight), self.products + other.products + between)

    def rows(self, count: int, ddof: int) -> Array:
        """Return `count` rows, at least two for each column, with these means and this covariance under `ddof`."""
        sizes = np.sqrt(np.diag(self.products))
        varying = np.flatnonzero(sizes)
        spreads, axes = np.linalg.eigh(
            (self.products / np.outer(*[np.where(sizes, sizes, 1)] * 2))[varying][:, varying]
        )
        steps = np.zeros((count // 2, len(sizes)))
        steps[: len(varying), varying] = (axes * np.sqrt(np.abs(spreads))).T * sizes[varying]
        return self.means + np.vstack([steps, -steps]) * np.sqrt((count - ddof) / (2 * (self.weight - ddof)))


def moments_of(dataset: Dataset) -> list[Any]:
    """Return the plain and the weighted moments of each design."""
    found: dict[int, list[Moments]] = {}
    for matrix in dataset.matrices.values():
        if id(matrix) not in found:
            plain, weights = Moments.of(matrix, None), dataset.response.weight
            found[id(matrix)] = [plain, plain if weights is None else Moments.of(matrix, weights)]
    return [found[id(matrix)] for matrix in dataset.matrices.values()]


def stand_in(sample: Dataset, moments: list[Moments], total_weight: float, ddof: int) -> Dataset:
    """Return a few rows whose designs have the given moments, from which to learn a basis or a penalty."""
    count = 2 * max(len(part.means) for part in moments) + 2
    rows = sample.take(np.zeros(count, dtype=int))
    matrices = {name: part.rows(count, ddof) for name, part in zip(sample.matrices, moments, strict=True)}
    return replace(
        rows, matrices=matrices, response=replace(rows.response, weight=np.full(count, total_weight / count))
    )
