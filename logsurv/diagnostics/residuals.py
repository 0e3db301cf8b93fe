"""Residuals for every kind of censoring, conditional on survival to entry."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import exprel

from .._types import Array
from ..core.lifetimes import Lifetimes
from ..core.problem import Response
from ..families.catalog import NORMAL
from ..families.steps import flip

KINDS = ("martingale", "deviance", "cox_snell", "standardized", "quantile")
_SPELLINGS = {
    "coxsnell": "cox_snell",
    "standardised": "standardized",
    "randomized_quantile": "quantile",
    "randomised_quantile": "quantile",
}


def canonical_kind(kind: str) -> str:
    """Return the name in `KINDS` of a kind of residual."""
    name = str(kind).lower().replace("-", "_").replace(" ", "_")
    name = _SPELLINGS.get(name, name)
    if name not in KINDS:
        raise ValueError(f"kind must be one of {', '.join(KINDS)}; got {kind!r}.")
    return name


def log_hazard_bounds(lifetimes: Lifetimes, response: Response) -> tuple[Array, Array]:
    """Return the log of the hazard accumulated from entry to each bound."""
    since_entry = replace(lifetimes, after=response.entries)
    low, high = (since_entry.log_cumulative_hazard(t - response.entries) for t in (response.lower, response.upper))
    return low, high


def residuals(kind: str, lifetimes: Lifetimes, response: Response, rng: np.random.Generator) -> Array:
    """Return one kind of residual for each row; only "quantile" uses `rng`."""
    kind = canonical_kind(kind)
    exact, failed = response.exact, response.failed
    with np.errstate(all="ignore"):
        if kind == "standardized":
            middle = np.where(response.lower > 0, np.sqrt(response.lower) * np.sqrt(response.upper), response.upper)
            return lifetimes.standardised(np.where(failed & ~exact, middle, response.lower))
        log_low, log_high = log_hazard_bounds(lifetimes, response)
        low = np.exp(log_low)
        log_width = np.where(log_high > log_low, log_high + np.log(-np.expm1(log_low - log_high)), -np.inf)
        width = np.exp(log_width)
        if kind == "quantile":
            # Draw F uniformly between the bounds, on a scale that keeps both tails.
            log_share = np.log(rng.uniform(size=log_low.shape)) - np.exp(flip(log_width))
            return NORMAL.quantile(np.logaddexp(log_low, flip(np.log(-log_share))))
        # Between two bounds the hazard is replaced by its conditional mean.
        cox_snell = low + np.where(failed, 1 - 1 / exprel(width), 0.0)
        if kind == "cox_snell":
            return cox_snell
        martingale = failed - cox_snell
        if kind == "martingale":
            return martingale
        shortfall = np.where(exact, low - 1 - log_low, _interval_shortfall(log_low, log_high, log_width))
        return np.sign(martingale) * np.sqrt(2 * np.abs(np.where(failed, shortfall, low)))


def _interval_shortfall(log_low: Array, log_high: Array, log_width: Array) -> Array:
    """Return how far an interval's log probability lies below its best over multiples of the hazard."""
    gap = log_high - log_low
    best = np.where(np.isinf(gap), 0.0, np.log(-np.expm1(-gap)) - 1 / exprel(gap))
    return np.where(gap > 0, best + np.exp(log_low) + np.exp(flip(log_width)), np.exp(log_low) - 1 - log_low)
