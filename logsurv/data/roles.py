"""The columns that describe the outcome, and how they become a response."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._types import Array
from ..core.problem import Response
from .columns import finite_numbers, numbers
from .errors import DataError, column_of, refuse
from .events import read_events


@dataclass(frozen=True)
class Roles:
    """Which column plays which part. `censoring` is "right", "left" or "interval"."""

    censoring: str
    duration_col: Hashable = None
    event_col: Hashable = None
    lower_bound_col: Hashable = None
    upper_bound_col: Hashable = None
    entry_col: Hashable = None
    weights_col: Hashable = None
    cluster_col: Hashable = None
    offset_col: Hashable = None
    event_value: Any = None

    def __post_init__(self) -> None:
        if self.censoring != "interval" and self.duration_col is None:
            raise DataError("Name the column of durations with duration_col=.")
        if self.event_value is not None and self.event_col is None:
            raise DataError("event_value= needs event_col=, the column in which to look for it.")
        if self.event_col is not None and self.event_col == self.duration_col:
            raise DataError(f"Column {self.event_col!r} is given as both the duration and the event. Name two columns.")

    @property
    def outcome(self) -> list[Hashable]:
        """The columns that can never be covariates."""
        names = (self.duration_col, self.event_col, self.lower_bound_col, self.upper_bound_col)
        return [name for name in names if name is not None]

    @property
    def columns(self) -> list[Hashable]:
        """Every column with a role."""
        names = (self.entry_col, self.weights_col, self.cluster_col, self.offset_col)
        return self.outcome + [name for name in names if name is not None]

    def missing(self, df: pd.DataFrame) -> dict[Hashable, Array]:
        """Mark the missing values of each column. One empty bound is censoring, and not missing."""
        marks = {name: column_of(df, name).isna().to_numpy() for name in self.columns}
        if self.censoring == "interval":
            both = marks[self.lower_bound_col] & marks[self.upper_bound_col]
            marks[self.lower_bound_col] = marks[self.upper_bound_col] = both
        return marks

    def response(self, df: pd.DataFrame, training: bool = True) -> Response:
        """Check the outcome columns of a frame without missing values, and return its response."""
        events = None if self.event_col is None else read_events(df[self.event_col], self.event_value, training)
        lower, upper = self._bounds(df, events) if self.censoring == "interval" else self._durations(df, events)
        entry = weight = None
        if self.entry_col is not None:
            column = df[self.entry_col]
            entry = finite_numbers(column).copy()
            refuse(column, entry < 0, "is negative", "Use 0 for subjects followed from the origin.")
            from_origin = (lower == 0) & np.isfinite(upper)
            late = np.where(from_origin, entry >= upper, entry > lower)
            refuse(column, late, "comes after the duration", "Measure both from one origin, or drop those rows.")
            lower = np.maximum(lower, entry)
        if self.weights_col is not None:
            weight = finite_numbers(df[self.weights_col]).copy()
            refuse(df[self.weights_col], weight <= 0, "is not positive", "Correct or drop those rows.")
        return Response(lower, upper, entry, weight)

    def offset(self, df: pd.DataFrame) -> Array | None:
        """Return the offset to log time, if there is one."""
        if self.offset_col is None:
            return None
        column = column_of(df, self.offset_col)
        refuse(column, column.isna(), "is missing", "Fill in or drop those rows.")
        return finite_numbers(column).copy()

    def _durations(self, df: pd.DataFrame, events: Array | None) -> tuple[Array, Array]:
        column = df[self.duration_col]
        times = numbers(column)
        events = np.ones(len(df), dtype=bool) if events is None else events
        refuse(column, times < 0, "is negative", "Durations are times since the origin; correct or drop those rows.")
        refuse(column, np.isinf(times), "is infinite", "Give the last time seen, and mark those rows as censored.")
        refuse(column, (times == 0) & (events | (self.censoring == "left")), "has an event at time 0", _AT_ZERO)
        if self.censoring == "left":
            return np.where(events, times, 0.0), times.copy()
        return times.copy(), np.where(events, times, np.inf)

    def _bounds(self, df: pd.DataFrame, events: Array | None) -> tuple[Array, Array]:
        low, high = df[self.lower_bound_col], df[self.upper_bound_col]
        lower, upper = numbers(low), numbers(high)
        lower, upper = np.where(np.isnan(lower), 0.0, lower), np.where(np.isnan(upper), np.inf, upper)
        refuse(low, (lower < 0) | np.isinf(lower), "is negative or infinite", "Use 0 for a left-censored row.")
        refuse(high, upper < lower, f"is below {low.name!r}", "Correct or swap the bounds.")
        refuse(high, upper == 0, "has an event at time 0", _AT_ZERO)
        if events is not None:
            remedy = "It must be 1 exactly where the bounds are equal; or leave event_col out."
            refuse(df[self.event_col], events != (lower == upper), "disagrees with the bounds", remedy)
        return lower, upper


_AT_ZERO = (
    "Lifetimes must be positive. If the event came before the first time that could be recorded, use left "
    "censoring: give those rows the bounds 0 and that time, and fit with interval censoring."
)
