"""Shape parameters and the scales on which they are estimated."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np


@dataclass(frozen=True)
class Shape:
    """A named shape: positive (log link), real (identity) or in [-1, 1] (atanh)."""

    name: str
    link: Literal["log", "identity", "atanh"] = "log"
    may_be_zero: bool = False

    def to_link(self, value: Any) -> Any:
        """Check a natural value and return it on the link scale."""
        value = np.asarray(value, dtype=float)
        linked: np.ufunc
        if self.link == "identity":
            allowed, wanted, linked = np.isfinite(value), "finite", np.positive
        elif self.link == "atanh":
            allowed, wanted, linked = np.abs(value) <= 1, "between -1 and 1", np.arctanh
        else:
            allowed = np.isfinite(value) & ((value >= 0) if self.may_be_zero else (value > 0))
            wanted, linked = "finite and " + ("not negative" if self.may_be_zero else "positive"), np.log
        if not allowed.all():
            raise ValueError(f"{self.name} must be {wanted}; got {value[~allowed].flat[0]}.")
        with np.errstate(divide="ignore"):
            return linked(value)

    def from_link(self, linked: Any) -> Any:
        """Return the natural value."""
        if self.link == "identity":
            return linked
        return np.exp(linked) if self.link == "log" else np.tanh(linked)
