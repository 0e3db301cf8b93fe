"""The steps of the Kaplan-Meier and Nelson-Aalen estimates."""

from __future__ import annotations

import warnings

import numpy as np
from lifelines.utils import survival_table_from_events

from .._types import Array


def hazard_steps(times: Array, events: Array, entry: Array | None, weight: Array | None) -> tuple[Array, Array]:
    """Return the distinct event times, and the share of those at risk who fail at each."""
    if entry is not None:
        entry = np.minimum(entry, np.nextafter(times, -np.inf))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # lifelines warns that weights spoil its intervals, which are not used
        table = survival_table_from_events(times, events, entry, weights=weight)
    table = table[table["observed"] > 0]
    at_risk = table["at_risk"] - (0 if entry is None else table["entrance"])
    return table.index.to_numpy(dtype=float), np.minimum(table["observed"] / at_risk, 1.0).to_numpy()
