"""The Aalen-Johansen estimate of each cause's incidence, to lay beside the fitted one."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._types import Array
from ..core.product_limit import hazard_steps
from ..core.response import Response
from .nonparametric import StepCurve


def aalen_johansen(causes: Sequence[Response]) -> list[StepCurve]:
    """Return one curve for each cause, from responses of the same rows in which the other causes are censored."""
    recorded = [response.as_recorded() for response in causes]
    rows = recorded[0]
    steps = [hazard_steps(rows.lower, response.exact, rows.entry, rows.weight) for response in recorded]
    times = np.unique(np.concatenate([own for own, _ in steps]))
    shares: Array = np.zeros((len(causes), len(times)))
    for row, (own, share) in zip(shares, steps, strict=True):
        row[np.searchsorted(times, own)] = share
    alive_before = np.cumprod(np.append(1.0, 1 - shares.sum(axis=0)))[:-1]
    edges = np.concatenate([[0.0], times, [rows.lower.max()]])
    return [StepCurve(edges, np.cumsum([0.0, *(alive_before * row), 0.0]), "Aalen–Johansen") for row in shares]
