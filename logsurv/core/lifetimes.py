"""The lifetime distributions of a set of subjects."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._types import Array
from ..families.law import ErrorLaw
from ..families.moments import log_partial_moment


@dataclass(frozen=True)
class Lifetimes:
    """``T = exp(mu + sigma * Z)``, with the clock restarted at `after` for those who survive to it.

    All attributes and arguments broadcast against each other.
    """

    law: ErrorLaw
    mu: Any
    log_sigma: Any
    shapes: list[Any]
    after: Any = 0.0

    def standardised(self, times: Any) -> Array:
        """Return the error z that gives each time, counted from the origin."""
        with np.errstate(divide="ignore"):
            return (np.log(times) - self.mu) * np.exp(-self.log_sigma)

    def log_cumulative_hazard(self, times: Any) -> Array:
        """Return the log of the hazard accumulated over `times`."""
        at_stop = self.law.log_cumulative_hazard(self.standardised(self.after + times), self.shapes)
        if not np.any(self.after):
            return at_stop
        at_start = self._at_start()
        with np.errstate(all="ignore"):
            return np.where(at_stop > at_start, at_stop + np.log(-np.expm1(at_start - at_stop)), -np.inf)

    def cumulative_hazard(self, times: Any) -> Array:
        """Return the hazard accumulated over `times`."""
        with np.errstate(over="ignore"):
            return np.exp(self.log_cumulative_hazard(times))

    def survival(self, times: Any) -> Array:
        """Return the probability of surviving `times`."""
        return np.exp(-self.cumulative_hazard(times))

    def log_hazard(self, times: Any) -> Array:
        """Return the log hazard, with its limits at times zero and infinity."""
        with np.errstate(all="ignore"):
            log_times = np.log(self.after + np.asarray(times, dtype=float))
            result = self._log_hazard_at((log_times - self.mu) * np.exp(-self.log_sigma))
            for end in (-np.inf, np.inf):
                if np.any(log_times == end):
                    result = np.where(log_times == end, self._limiting_log_hazard(np.sign(end)), result)
        return result

    def hazard(self, times: Any) -> Array:
        """Return the hazard."""
        with np.errstate(over="ignore"):
            return np.exp(self.log_hazard(times))

    def time_at(self, log_cumulative_hazard: Any) -> Array:
        """Return the time over which the given log hazard accumulates."""
        with np.errstate(all="ignore"):
            target = (
                np.logaddexp(self._at_start(), log_cumulative_hazard) if np.any(self.after) else log_cumulative_hazard
            )
            times = np.exp(self.mu + np.exp(self.log_sigma) * self.law.quantile(target, self.shapes))
        # The difference can fall below zero only by rounding.
        return np.where(np.isneginf(log_cumulative_hazard), 0.0, np.maximum(times - self.after, 0.0))

    def percentile(self, p: Any) -> Array:
        """Return the time that a share `p` survives."""
        with np.errstate(divide="ignore"):
            return self.time_at(np.log(-np.log(p)))

    def mean(self, horizon: Any = np.inf) -> Array:
        """Return the mean of the lifetime cut off at `horizon`; infinite where it does not exist."""
        start = self.standardised(self.after) if np.any(self.after) else -np.inf
        stop = self.standardised(self.after + horizon) if np.any(np.isfinite(horizon)) else np.inf
        log_moment = log_partial_moment(self.law, self.shapes, np.exp(self.log_sigma), start, stop)
        with np.errstate(all="ignore"):
            hazard = self.cumulative_hazard(horizon)
            survivors = np.where(np.isinf(horizon), 0.0, horizon * np.exp(-hazard))
            return np.exp(self.mu + log_moment) + self.after * np.expm1(-hazard) + survivors

    def _at_start(self) -> Array:
        return self.law.log_cumulative_hazard(self.standardised(self.after), self.shapes)

    def _log_hazard_at(self, z: Any) -> Array:
        return self.law.log_hazard(z, self.shapes) - self.log_sigma - self.mu - np.exp(self.log_sigma) * z

    def _limiting_log_hazard(self, side: float) -> Array:
        """Far out, the log hazard moves steadily in z, or has settled."""
        near, far = self._log_hazard_at(side * 1e6), self._log_hazard_at(side * 2e6)
        nearer, near_enough = self._log_hazard_at(side * 300.0), self._log_hazard_at(side * 600.0)
        # A doubly exponential step overflows that far out, but is linear well before it.
        overflowed = ~np.isfinite(far)
        near, far = np.where(overflowed, nearer, near), np.where(overflowed, near_enough, far)
        return np.where(np.isinf(far) | (np.abs(far - near) < 1e-6), far, np.sign(far - near) * np.inf)
