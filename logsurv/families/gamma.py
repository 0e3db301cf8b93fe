"""The generalized gamma error law in Prentice's form, which is the normal law at lambda = 0."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import exprel, gammainc, gammaincc, gammaln

from .inversion import invert
from .jet import Jet, value_of
from .steps import Local, Normal, ShapeValues, Step

_REMAINDER_SERIES = [1 / math.factorial(n) for n in range(13, 1, -1)]
_STIRLING_SERIES = [1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12]
_SPACING = 0.14
_T = np.arange(-3.64, 4.0, _SPACING)
_NODES = np.exp(_T - np.exp(-_T))
_WEIGHTS = _SPACING * _NODES * (1 + np.exp(-_T))
_STENCIL = np.arange(-2.0, 3.0)
_FIRST, _SECOND = np.array([1, -8, 0, 8, -1]) / 12, np.array([-1, 16, -30, 16, -1]) / 12


@dataclass(frozen=True)
class GeneralizedGamma(Step):
    """Maps z to its log cumulative hazard. It must be the first step of a law.

    The incomplete gamma function has no closed derivative in its shape, so that one is a five-point difference.
    """

    shape: str

    def forward(self, x: Any, shapes: ShapeValues) -> tuple[Any, Any]:
        lam = shapes[self.shape]
        if not isinstance(x, Jet):
            at = _local(x, lam)
            return at.value, at.log_slope
        z, centre = np.broadcast_arrays(x.value, value_of(lam))
        if not isinstance(lam, Jet):
            at = _local(z, centre)
            return x.compose(at.value, at.slope, at.slope * at.log_slope_d1), x.compose(*at[2:])
        step = 4e-3 / (1 + np.minimum(np.abs(z), 10))
        at = _local(z[..., None], centre[..., None] + step[..., None] * _STENCIL)
        (number,) = lam.grad

        def jet(value: Any, first: Any, second: Any) -> Jet:
            result = x.compose(value[..., 2], first[..., 2], second[..., 2])
            result.grad[number] = value @ _FIRST / step
            result.hess[0, number] = first @ _FIRST / step * x.grad[0]
            result.hess[number, number] = value @ _SECOND / step**2
            return result

        return jet(at.value, at.slope, at.slope * at.log_slope_d1), jet(*at[2:])

    def inverse(self, y: Any, shapes: ShapeValues) -> Any:
        return invert(lambda z: self.forward(z, shapes), y, np.clip(Normal().inverse(y, {}), -3, 3))


@dataclass(frozen=True)
class Gamma(Step):
    """Maps the log of a gamma variable of mean one to its log cumulative hazard: lambda and sigma are equal."""

    shape: str

    def forward(self, x: Any, shapes: ShapeValues) -> tuple[Any, Any]:
        log_root = 0.5 * shapes[self.shape]
        inner = {0: x * np.exp(log_root), 1: np.exp(-log_root)}
        jets = {number: part for number, part in inner.items() if isinstance(part, Jet)}
        z, lam = (Jet.variable(part.value, i) if i in jets else part for i, part in inner.items())
        y, log_slope = GeneralizedGamma("lambda").forward(z, {"lambda": lam})
        if jets:
            y, log_slope = y.substituted(jets), log_slope.substituted(jets)
        return y, log_slope + log_root

    def inverse(self, y: Any, shapes: ShapeValues) -> Any:
        lam = np.exp(-0.5 * shapes[self.shape])
        return lam * GeneralizedGamma("lambda").inverse(y, {"lambda": lam})


def _local(z: Any, lam: Any) -> Local:
    z, lam = np.broadcast_arrays(z, lam)
    left = z < 0
    log_density = _log_constant(lam) - z**2 * _exp_remainder(lam * z)
    log_mills = _log_mills(np.abs(z).ravel(), np.where(left, -lam, lam).ravel(), log_density.ravel()).reshape(z.shape)
    log_tail = log_density + log_mills
    tail = np.exp(np.maximum(log_tail, -40.0))
    log_reduced = np.log(np.where(left, -np.log1p(-tail) / tail, -log_tail))
    value = log_reduced + np.where(left, log_tail, 0.0)
    log_slope = -log_mills - log_reduced - np.where(left, np.log1p(-tail), 0.0)
    slope, hazard = np.exp(log_slope), np.exp(log_slope + value)
    growth = hazard - z * exprel(lam * z)
    d1 = growth - slope
    return Local(value, slope, log_slope, d1, hazard * growth - np.exp(lam * z) - slope * d1)


def _exp_remainder(t: Any) -> Any:
    """Return ``(exp(t) - 1 - t) / t**2``."""
    return np.where(np.abs(t) < 0.25, np.polyval(_REMAINDER_SERIES, t), (exprel(t) - 1) / t)


def _log_constant(lam: Any) -> Any:
    """Return the log density at zero."""
    k = 1 / lam**2
    near_normal = -0.5 * np.log(2 * np.pi) - lam**2 * np.polyval(_STIRLING_SERIES, lam**4)
    return np.where(k > 16, near_normal, (k - 0.5) * np.log(k) - k - gammaln(k))


def _log_mills(z: Any, lam: Any, log_density: Any) -> Any:
    """Return the log of the right tail over the density, for z of zero or more."""
    k = 1 / lam**2
    u = k * np.exp(lam * z)
    # SciPy underflows far out, and its argument loses digits as lambda nears zero.
    direct = (np.abs(lam) > 0.02) & (log_density > -200) & (lam * z > -500)
    result = np.where(np.isneginf(log_density), -np.inf, np.nan)
    for function, chosen in ((gammaincc, direct & (lam > 0)), (gammainc, direct & (lam < 0))):
        result[chosen] = np.log(function(k[chosen], u[chosen])) - log_density[chosen]
    rest = ~direct & np.isfinite(log_density)
    if rest.any():
        z, lam = z[rest, None], lam[rest, None]
        slope, curvature = z * exprel(lam * z), np.exp(lam * z)
        width = 1 / (slope + np.sqrt(curvature))
        beyond = width * _NODES
        drop = slope * beyond + curvature * beyond**2 * _exp_remainder(lam * beyond)
        result[rest] = np.log(width[:, 0] * (np.exp(-drop) @ _WEIGHTS))
    return result
