"""What the core is asked to fit, and what it answers."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._types import Array
from ..families.law import ErrorLaw


@dataclass(frozen=True)
class Response:
    """Lifetimes known to lie in ``(lower, upper]``, and seen only if they exceed `entry`.

    Equal bounds mark an exact event, an infinite `upper` right censoring and a
    zero `lower` left censoring. Each array has one value a row. A leading axis
    on any of them holds replicates that share the covariates.
    """

    lower: Array
    upper: Array
    entry: Array | None = None
    weight: Array | None = None

    def __len__(self) -> int:
        return int(self.lower.shape[-1])

    @property
    def n_replicates(self) -> int:
        """The length of the leading axis, or 1 without one."""
        return max(len(a) if a is not None and a.ndim == 2 else 1 for a in self._arrays)

    @property
    def exact(self) -> Array:
        """Whether each lifetime was observed exactly."""
        return self.lower == self.upper

    @property
    def failed(self) -> Array:
        """Whether each lifetime is known to have ended, exactly or within bounds."""
        return np.isfinite(self.upper)

    @property
    def left_censored(self) -> Array:
        """Whether each lifetime is known only to have ended between entry and `upper`."""
        return self.failed & ~self.exact & (self.lower <= self.entries)

    @property
    def last_seen(self) -> Array:
        """The latest time that each row records."""
        return np.where(self.failed, self.upper, self.lower)

    @property
    def weights(self) -> Array:
        """The weights, with ones where none were given."""
        return np.broadcast_to(1.0, len(self)) if self.weight is None else self.weight

    @property
    def entries(self) -> Array:
        """The entry times, with zeros where none were given."""
        return np.broadcast_to(0.0, len(self)) if self.entry is None else self.entry

    def total(self, values: Any = 1.0) -> Any:
        """Return the weighted sum of `values` over rows."""
        return np.sum(self.weights * values, axis=-1)

    def log_jacobian(self) -> Any:
        """Return the log-time log-likelihood less the time-scale one."""
        return self.total(np.log(np.where(self.exact, self.lower, 1.0)))

    def take(self, rows: Any) -> Response:
        """Return the given rows."""
        return Response(self.lower[..., rows], self.upper[..., rows], _take(self.entry, rows), _take(self.weight, rows))

    @property
    def _arrays(self) -> tuple[Array | None, ...]:
        return self.lower, self.upper, self.entry, self.weight


@dataclass(frozen=True)
class Penalty:
    """``sum(ridge * coef**2 / 2 + lasso * abs(coef))``, taken from the log-likelihood."""

    ridge: Array
    lasso: Array


@dataclass(frozen=True)
class Problem:
    """A regression ``log T = location @ v + exp(scale @ w) * Z``, with offsets.

    Coefficients are laid out as v, then w, then the law's shapes on their link scale.
    """

    law: ErrorLaw
    response: Response
    location: Array
    scale: Array
    location_offset: Array | None = None
    scale_offset: Array | None = None
    penalty: Penalty | None = None
    guard: bool = True

    @property
    def n_params(self) -> int:
        """The number of coefficients."""
        return int(self.location.shape[1] + self.scale.shape[1] + len(self.law.shapes))

    def split(self, coefficients: Array) -> list[Array]:
        """Split the last axis into location, scale and shape coefficients."""
        p, q = self.location.shape[1], self.scale.shape[1]
        return [coefficients[..., :p], coefficients[..., p : p + q], coefficients[..., p + q :]]

    def predictors(self, coefficients: Array) -> tuple[Array, Array, list[Array]]:
        """Return mu, log sigma and the shapes, each broadcasting against the rows."""
        v, w, shapes = self.split(coefficients)
        mu, log_sigma = v @ self.location.T, w @ self.scale.T
        if self.location_offset is not None:
            mu = mu + self.location_offset
        if self.scale_offset is not None:
            log_sigma = log_sigma + self.scale_offset
        return mu, log_sigma, [shapes[..., j, None] for j in range(shapes.shape[-1])]

    def take(self, rows: Any) -> Problem:
        """Return the problem on the given rows."""
        return replace(
            self,
            response=self.response.take(rows),
            location=self.location[rows],
            scale=self.scale[rows],
            location_offset=_take(self.location_offset, rows),
            scale_offset=_take(self.scale_offset, rows),
        )

    def canonical_order(self) -> Array:
        """Return an order set by the data alone, so that seeded results cannot depend on the order of rows."""
        response = self.response
        return np.lexsort((*self.location.T, response.weights, response.entries, response.upper, response.lower))

    def holding(self, values: dict[int, float]) -> Problem:
        """Return the problem with some coefficients, given by position, held fixed."""
        if not values:
            return self
        held = np.zeros(self.n_params, dtype=bool)
        held[list(values)] = True
        amounts = np.zeros(self.n_params)
        amounts[list(values)] = list(values.values())
        masks, parts = self.split(held), self.split(amounts)
        location, location_offset = _absorb(self.location, self.location_offset, masks[0], parts[0])
        scale, scale_offset = _absorb(self.scale, self.scale_offset, masks[1], parts[1])
        shapes = {name: float(x) for name, x, fix in zip(self.law.shape_names, parts[2], masks[2], strict=True) if fix}
        penalty = self.penalty and Penalty(self.penalty.ridge[~held], self.penalty.lasso[~held])
        law = self.law.holding(shapes)
        return Problem(law, self.response, location, scale, location_offset, scale_offset, penalty, self.guard)


@dataclass(frozen=True)
class Estimate:
    """A fitted problem.

    Attributes
    ----------
    coefficients : array
    root : array
        A square root of the covariance, ``root @ root.T``. Variances of predictions
        computed through it keep their digits when a covariate is far from zero.
    log_likelihood : float
        The plain log-likelihood of log time.
    objective : float
        What was maximised: the log-likelihood less any guard and penalty.
    status : {"regular", "guarded", "boundary", "failed"}
    reason : str
        Why the plain likelihood has no regular maximum here; empty if it has.
    drifting : tuple of int
        Positions of regression coefficients that run off to infinity.
    """

    coefficients: Array
    root: Array
    log_likelihood: float
    objective: float
    status: str
    reason: str = ""
    drifting: tuple[int, ...] = ()

    @property
    def standard_errors(self) -> Array:
        """The square roots of the covariance's diagonal."""
        return np.linalg.norm(self.root, axis=1)


def _take(values: Array | None, rows: Any) -> Array | None:
    return None if values is None else values[..., rows]


def _absorb(design: Array, offset: Array | None, held: Array, values: Array) -> tuple[Array, Array | None]:
    if not held.any():
        return design, offset
    moved = design[:, held] @ values[held]
    return design[:, ~held], moved if offset is None else offset + moved
