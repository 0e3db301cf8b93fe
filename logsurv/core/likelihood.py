"""The log-likelihood with its gradient and Hessian, summed in chunks over a batch of points."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from .._types import Array
from ..families.jet import Jet
from ..families.law import ErrorLaw
from .basis import Basis
from .rows import LogRows, row_jet
from .threads import map_chunks

# Temporaries of this many values stay in the processor's cache. Runs of one large data set are
# up to four times as long, which lets threads work for longer between turns at Python's lock.
_CELLS_AT_ONCE = 8192


class Quadratic(NamedTuple):
    """Values, gradients and Hessians, with the batch on the first axis."""

    value: Array
    grad: Array
    hess: Array


@dataclass(frozen=True)
class Likelihood:
    """A censored likelihood."""

    law: ErrorLaw
    rows: LogRows
    location: Basis
    scale: Basis
    scale_offset: Array | None

    @property
    def constant_scale(self) -> bool:
        """Whether log sigma is one coefficient."""
        return self.scale.has_constant and len(self.scale) == 1

    def __call__(self, points: Array, replicates: Array | None = None) -> Quadratic:
        """Evaluate each point, on the replicate of the same position."""
        n = self.location.n_rows
        n_groups = min(-(-len(points) * n // _CELLS_AT_ONCE), len(points))
        if n_groups == 1:
            return self._over_rows(points, replicates)
        groups = np.array_split(np.arange(len(points)), n_groups)
        parts = [self._over_rows(points[g], None if replicates is None else replicates[g]) for g in groups]
        return Quadratic(*map(np.concatenate, zip(*parts, strict=True)))

    def row_terms(self, rows: LogRows, mu: Array, log_sigma: Array, shapes: list[Array]) -> Jet:
        """Return what each row adds to the sum, with the variables of `row_jet`."""
        return row_jet(self.law, rows, mu, log_sigma, shapes)

    def _over_rows(self, points: Array, replicates: Array | None) -> Quadratic:
        n = self.location.n_rows
        longest = min(max(n // 8, _CELLS_AT_ONCE), 4 * _CELLS_AT_ONCE)
        length = n if n <= 2 * _CELLS_AT_ONCE else math.ceil(n / (2 * round(n / longest / 2)))
        parts = map_chunks(
            partial(self._chunk, points, replicates), [slice(i, i + length) for i in range(0, n, length)]
        )
        return parts[0] if len(parts) == 1 else Quadratic(*(np.sum(p, axis=0) for p in zip(*parts, strict=True)))

    def _chunk(self, points: Array, replicates: Array | None, run: slice) -> Quadratic:
        rows = self.rows.select(replicates, run)
        location, p, q = self.location.block(run), len(self.location), len(self.scale)
        scale = np.empty(0) if self.constant_scale else self.scale.block(run)
        mu = points[:, :p] @ location
        log_sigma = points[:, p : p + 1] if self.constant_scale else points[:, p : p + q] @ scale
        if self.scale_offset is not None:
            log_sigma = log_sigma + self.scale_offset[run]
        shapes = [points[:, j : j + 1] for j in range(p + q, points.shape[1])]
        jet = self.row_terms(rows, mu, log_sigma, shapes)

        # Row variables either have a design (mu, perhaps log sigma) or are one coefficient each.
        designs = {0: (location, slice(0, p))}
        single = {j + 2: p + q + j for j in range(len(shapes))}
        if self.constant_scale:
            single = {1: p} | single
        elif q:
            designs[1] = (scale, slice(p, p + q))

        def stacked(entries: list[Array | float]) -> Array:
            stack = np.empty((len(points), len(entries), mu.shape[1]))
            for position, entry in enumerate(entries):
                stack[:, position] = entry
            if rows.weight is not None:
                stack *= rows.weight[:, None]
                if not rows.weight.all():
                    np.copyto(stack, 0.0, where=rows.weight[:, None] == 0)
            return stack

        size = points.shape[1]
        grad, hess = np.empty((len(points), size)), np.empty((len(points), size, size))
        places = list(single.values())
        pairs = [(i, j) for i in single for j in single if i <= j]
        sums = stacked([jet.value, *(jet.grad[i] for i in single), *(jet.hess.get(ij, 0.0) for ij in pairs)]).sum(2)
        first, second = [single[i] for i, _ in pairs], [single[j] for _, j in pairs]
        grad[:, places] = sums[:, 1 : 1 + len(places)]
        hess[:, first, second] = hess[:, second, first] = sums[:, 1 + len(places) :]

        tail = slice(size - len(places), size)
        for i, (design, span) in designs.items():
            later = [j for j in designs if j >= i]
            stack = stacked([jet.grad[i], *(jet.hess.get((i, j), 0.0) for j in (*single, *later))])
            projected = stack[:, : 1 + len(single)] @ design.T
            grad[:, span] = projected[:, 0]
            hess[:, tail, span] = projected[:, 1:]
            hess[:, span, tail] = projected[:, 1:].transpose(0, 2, 1)
            for position, j in enumerate(later, start=1 + len(single)):
                other, other_span = designs[j]
                block = (design * stack[:, position, None]) @ other.T
                hess[:, span, other_span], hess[:, other_span, span] = block, block.transpose(0, 2, 1)
        return Quadratic(sums[:, 0], grad, hess)


@dataclass(frozen=True)
class _Remembering(Likelihood):
    seen: dict[bytes, Quadratic] = field(default_factory=dict, init=False)

    def _over_rows(self, points: Array, replicates: Array | None) -> Quadratic:
        key = points.tobytes()
        if key not in self.seen:
            self.seen[key] = super()._over_rows(points, replicates)
        return Quadratic(*(part.copy() for part in self.seen[key]))


def remembering(likelihood: Likelihood) -> Likelihood:
    """Return a likelihood of one replicate that never passes over its rows twice for the same point."""
    return _Remembering(**vars(likelihood))
