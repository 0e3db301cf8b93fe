"""Exact quantiles of values that are spread over partitions, in two passes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._types import Array
from .passes import Partitions

# Gives a partition's values of each variable, with whole-number weights that repeat them, or None for ones.
Variables = Callable[[pd.DataFrame], Sequence[tuple[Array, Array | None]] | None]


def quantiles(
    partitions: Partitions, variables: Variables, sampled: Sequence[Array], levels: Sequence[Array]
) -> list[Array]:
    """Return NumPy's quantiles of each variable.

    The `sampled` values cut each into narrow bins. One pass counts the bins, and one fetches those that matter.
    """
    edges = [np.unique(values) for values in sampled]
    counts = partitions.reduce(partial(_counted, variables, edges))
    places = [np.asarray(level) * (count.sum() - 1) for level, count in zip(levels, counts, strict=True)]
    ranks = [np.array([np.floor(place), np.ceil(place)]) for place in places]
    wanted = [np.unique(np.searchsorted(np.cumsum(c), rank, "right")) for c, rank in zip(counts, ranks, strict=True)]
    fetched = partitions.reduce(partial(_fetched, variables, edges, wanted), _joined)
    found = []
    for edge, count, place, rank, bins, tally in zip(edges, counts, places, ranks, wanted, fetched, strict=True):
        values, others = tally.index.to_numpy(), count.copy()
        others[bins] = 0
        ends = np.cumsum(others)[np.searchsorted(edge, values)] + np.cumsum(tally.to_numpy())
        below, above = values[np.searchsorted(ends, rank, "right")]
        found.append(below + place % 1 * (above - below))
    return found


def _counted(variables: Variables, edges: list[Array], df: pd.DataFrame, _: int) -> Any:
    if (read := variables(df)) is None:
        return None
    return [
        np.bincount(np.searchsorted(edge, values), weights, len(edge) + 1)
        for edge, (values, weights) in zip(edges, read, strict=True)
    ]


def _fetched(variables: Variables, edges: list[Array], wanted: list[Array], df: pd.DataFrame, _: int) -> Any:
    if (read := variables(df)) is None:
        return None
    tallies = []
    for edge, bins, (values, weights) in zip(edges, wanted, read, strict=True):
        inside = np.isin(np.searchsorted(edge, values), bins)
        tally = pd.Series(1.0 if weights is None else weights[inside], values[inside], dtype=float)
        tallies.append(tally.groupby(level=0).sum())
    return tallies


def _joined(parts: list[list[pd.Series]]) -> list[pd.Series]:
    return [pd.concat(tallies).groupby(level=0).sum() for tallies in zip(*parts, strict=True)]
