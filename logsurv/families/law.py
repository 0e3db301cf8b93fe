"""The error law of a log-location-scale model."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._types import Array
from .chain import can_sweep, sweep
from .jet import Jet, where
from .shape import Shape
from .steps import LARGEST_DIFFERENTIABLE, Flip, Negate, Shift, Step, flip
from .warps import Stretch

LinkedShapes = Sequence[Any]

_FAR_OUT = 1e15


@dataclass(frozen=True)
class ErrorLaw:
    """The law of Z in ``log T = x'v + sigma * Z``.

    Start from a baseline such as `logsurv.families.LOGISTIC` and apply
    `survival_power`, `cdf_power` and `reflected`; each returns a new law.
    Numerical methods take the free shapes as a sequence on their link scale
    (the log, for a power), and broadcast.

    Attributes
    ----------
    name : str
    steps : tuple of Step
        The chain from z to ``log(-log S)``.
    shapes : tuple of Shape
        The free shapes.
    starts : tuple of tuple
        Link-scale shapes from which the search starts. Empty means a default spread.
    held : tuple of (str, float)
        Link-scale values of shapes that are not free.
    has_scale : bool
        False for a scale family of T, whose sigma is 1.
    sharpness : str, optional
        In a scale family, the shape that multiplies z and so does the work of 1 / sigma.
    """

    name: str
    steps: tuple[Step, ...] = ()
    shapes: tuple[Shape, ...] = ()
    starts: tuple[tuple[float, ...], ...] = ()
    held: tuple[tuple[str, float], ...] = ()
    has_scale: bool = True
    sharpness: str | None = None

    def survival_power(self, power: str | float) -> ErrorLaw:
        """Return the law with survival function ``S ** power``.

        Parameters
        ----------
        power : str or float
            The name of a shape to estimate, or a positive constant.
        """
        return self.then(Shift(power), shapes=_shapes_of(power))

    def cdf_power(self, power: str | float) -> ErrorLaw:
        """Return the law with CDF ``F ** power``; `power` is as in `survival_power`."""
        return self.then(Flip(), Shift(power), Flip(), shapes=_shapes_of(power))

    def reflected(self) -> ErrorLaw:
        """Return the law of ``-Z``."""
        return replace(self, steps=_without_double_flips([Negate(), *self.steps, Flip()]))

    def with_sigma(self, sigma: float) -> ErrorLaw:
        """Return the scale family of T that has sigma held at the given value."""
        stretch = () if sigma == 1 else (Stretch(float(np.exp(-Shape("sigma").to_link(sigma)))),)
        return replace(self, steps=(*stretch, *self.steps), has_scale=False)

    def named(self, name: str, starts: Iterable[Sequence[float]] | None = None) -> ErrorLaw:
        """Return this law under a new name.

        Parameters
        ----------
        name : str
        starts : iterable of sequences, optional
            Link-scale shapes from which to search, in the order of `shapes`.
        """
        points = self.starts if starts is None else tuple(tuple(map(float, start)) for start in starts)
        if any(len(point) != len(self.shapes) for point in points):
            raise ValueError(f"Each start needs one value for each of {self.shape_names}.")
        return replace(self, name=name, starts=points)

    def then(self, *steps: Step, shapes: Iterable[Shape] = ()) -> ErrorLaw:
        """Return this law followed by more steps, which bring in `shapes`."""
        taken = {*self.shape_names, *dict(self.held)}
        added = tuple(shape for shape in shapes if shape.name not in taken)
        chain = _without_double_flips([*self.steps, *steps])
        return replace(self, steps=chain, shapes=self.shapes + added, starts=())

    def restricted(self, **values: float) -> ErrorLaw:
        """Return the sub-model with the named shapes held at the given natural values."""
        if unknown := sorted(set(values) - set(self.shape_names)):
            raise ValueError(f"{self.name} has no shape {unknown[0]!r}; its shapes are {list(self.shape_names)}.")
        return self.holding({s.name: float(s.to_link(values[s.name])) for s in self.shapes if s.name in values})

    def holding(self, linked: Mapping[str, float]) -> ErrorLaw:
        """Return the sub-model with the named shapes held at link-scale values."""
        if not linked:
            return self
        kept = [i for i, name in enumerate(self.shape_names) if name not in linked]
        return replace(
            self,
            shapes=tuple(self.shapes[i] for i in kept),
            starts=tuple(dict.fromkeys(tuple(start[i] for i in kept) for start in self.starts)),
            held=self.held + tuple(linked.items()),
        )

    @cached_property
    def shape_names(self) -> tuple[str, ...]:
        """The names of the free shapes."""
        return tuple(shape.name for shape in self.shapes)

    def log_cumulative_hazard(self, z: Any, shapes: LinkedShapes = ()) -> Any:
        """Return ``log(-log S(z))``."""
        return self._values(z, shapes)[0]

    def log_hazard(self, z: Any, shapes: LinkedShapes = ()) -> Any:
        """Return the log hazard of Z."""
        x, log_slope = self._values(z, shapes)
        with np.errstate(all="ignore"):
            return np.where(np.isinf(x), x, x + log_slope)

    def logpdf(self, z: Any, shapes: LinkedShapes = ()) -> Any:
        """Return the log density."""
        x, log_slope = self._values(z, shapes)
        with np.errstate(all="ignore"):
            return np.where(np.isinf(x), -np.inf, x + log_slope - np.exp(x))

    def logsf(self, z: Any, shapes: LinkedShapes = ()) -> Any:
        """Return the log survival function."""
        with np.errstate(all="ignore"):
            return -np.exp(self.log_cumulative_hazard(z, shapes))

    def logcdf(self, z: Any, shapes: LinkedShapes = ()) -> Any:
        """Return the log CDF."""
        with np.errstate(all="ignore"):
            return -np.exp(flip(self.log_cumulative_hazard(z, shapes)))

    def quantile(self, log_cumulative_hazard: Any, shapes: LinkedShapes = ()) -> Any:
        """Return the z at which ``log(-log S)`` has the given value."""
        named = self._named(shapes)
        target = z = np.asarray(log_cumulative_hazard, dtype=float)
        with np.errstate(all="ignore"):
            for step in reversed(self.steps):
                z = step.inverse(z, named)
        return np.where(np.isinf(target), target, z)

    def tail_rates(self, shapes: LinkedShapes = ()) -> tuple[Any, Any]:
        """Return the rates at which the left and right tails decay exponentially.

        ``E[exp(r Z)]`` is finite for ``-left < r < right``. A lighter tail gives a huge or infinite rate.
        """
        x, log_slope = self._values(-_FAR_OUT, shapes)
        with np.errstate(all="ignore"):
            left = np.where(x < -1e-3 * _FAR_OUT**2, np.inf, np.exp(log_slope))
            return left, np.exp(self.log_hazard(_FAR_OUT, shapes))

    def log_likelihood_jet(self, z: Any, shapes: LinkedShapes, exact: Any) -> Jet:
        """Differentiate the log density (`exact` 1) or log survival (0) in z and the shapes.

        Variable 0 is z, and the shapes follow in order.
        """
        if self._sweeps:
            return sweep(self.steps, z, self._named(shapes), self._numbers, exact)
        x, log_slope = self._jets(z, shapes)
        hazard = np.exp(np.minimum(x.value, LARGEST_DIFFERENTIABLE))
        return where(exact > 0, x + log_slope, 0.0) - x.compose(hazard, hazard, hazard)

    def log_cumulative_hazard_jet(self, z: Any, shapes: LinkedShapes) -> Jet:
        """Differentiate ``log(-log S)``, with variables as in `log_likelihood_jet`."""
        if self._sweeps:
            return sweep(self.steps, z, self._named(shapes), self._numbers, None)
        return self._jets(z, shapes)[0]

    def quantile_derivatives(self, log_cumulative_hazard: Any, shapes: LinkedShapes) -> tuple[Array, Array, Array]:
        """Return `quantile` with its gradient and Hessian in the shapes, which take the last axes."""
        z, k = self.quantile(log_cumulative_hazard, shapes), len(shapes)
        jet = self.log_cumulative_hazard_jet(z, shapes)
        grad, hess = np.zeros((*z.shape, k + 1)), np.zeros((*z.shape, k + 1, k + 1))
        for i, entry in jet.grad.items():
            grad[..., i] = entry
        for (i, j), entry in jet.hess.items():
            hess[..., i, j] = hess[..., j, i] = entry
        # Differentiate S(z, shapes) = constant.
        per_z = -1 / grad[..., :1]
        dz = grad[..., 1:] * per_z
        cross = (hess[..., 0, 1:] + 0.5 * hess[..., 0, :1] * dz)[..., None] * dz[..., None, :]
        return z, dz, (hess[..., 1:, 1:] + cross + cross.swapaxes(-1, -2)) * per_z[..., None]

    @cached_property
    def _sweeps(self) -> bool:
        return can_sweep(self.steps)

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.shape_names, start=1)}

    def _named(self, shapes: LinkedShapes) -> dict[str, Any]:
        return dict(self.held) | dict(zip(self.shape_names, shapes, strict=True))

    def _run(self, x: Any, shapes: LinkedShapes) -> tuple[Any, Any]:
        named = self._named(shapes)
        total = 0.0
        for step in self.steps:
            x, log_slope = step.forward(x, named)
            total = total + log_slope
        return x, total

    def _values(self, z: Any, shapes: LinkedShapes) -> tuple[Any, Any]:
        z = np.asarray(z, dtype=float)
        with np.errstate(all="ignore"):
            x, log_slope = self._run(z, shapes)
        return np.where(np.isinf(z), z, x), log_slope

    def _jets(self, z: Any, shapes: LinkedShapes) -> tuple[Jet, Any]:
        variables = [Jet.variable(value, number) for number, value in enumerate(shapes, start=1)]
        return self._run(Jet.variable(z, 0), variables)


def _shapes_of(power: str | float) -> list[Shape]:
    if not isinstance(power, str):
        Shape("A constant power").to_link(power)
        return []
    if not power.isidentifier() or power in ("mu", "sigma"):
        raise ValueError(f"{power!r} cannot name a shape: use an identifier other than 'mu' and 'sigma'.")
    return [Shape(power)]


def _without_double_flips(steps: Iterable[Step]) -> tuple[Step, ...]:
    kept: list[Step] = []
    for step in steps:
        if isinstance(step, Flip) and kept[-1:] == [step]:
            kept.pop()
        else:
            kept.append(step)
    return tuple(kept)
