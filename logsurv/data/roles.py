"""The columns that describe the outcome, and how they become a response."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._types import Array
from ..core.response import Response
from ..messages import Option
from .columns import finite_numbers, numbers
from .combinations import check_combination
from .errors import DataError, column_of, refuse
from .events import read_events
from .rounding import check_rounding, rounded
from .start_stop import along_subjects


@dataclass(frozen=True)
class Roles:
    """Which column plays which part. `censoring` is "right", "left" or "interval".

    With `id_col` the rows are start-stop rows, which run from `entry_col` to `duration_col`.
    """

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
    resolution: float | None = None
    rounding: str | None = None
    background_hazard_col: Hashable = None
    truncation_col: Hashable = None
    frailty_col: Hashable = None
    id_col: Hashable = None
    time_unit: str | None = None

    def __post_init__(self) -> None:
        if self.censoring != "interval" and self.duration_col is None:
            raise DataError("The durations are not named.", "Name their column with ", Option("duration_col"), ".")
        if self.event_value is not None and self.event_col is None:
            raise DataError(
                "", Option("event_value"), " needs ", Option("event_col"), ", the column in which to look for it."
            )
        if self.event_col is not None and self.event_col == self.duration_col:
            raise DataError(f"Column {self.event_col!r} is given as both the duration and the event. Name two columns.")
        check_rounding(self.resolution, self.rounding)
        check_combination(self)

    @property
    def outcome(self) -> list[Hashable]:
        """The columns that can never be covariates."""
        names = (self.duration_col, self.event_col, self.lower_bound_col, self.upper_bound_col)
        return [name for name in names if name is not None]

    @property
    def columns(self) -> list[Hashable]:
        """Every column with a role."""
        names = [self.entry_col, self.weights_col, self.cluster_col, self.offset_col]
        names += [self.background_hazard_col, self.truncation_col, self.frailty_col, self.id_col]
        return self.outcome + [name for name in names if name is not None]

    @property
    def time_label(self) -> str:
        """What to call time on an axis: the column, with the unit if there is one."""
        plain = self.id_col is None and self.duration_col is not None
        name, unit = str(self.duration_col) if plain else "time", self.time_unit
        return name if unit is None or unit.casefold() in name.casefold() else f"{name} ({unit})"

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
        response = Response(lower, upper)
        if self.resolution is not None:
            response = rounded(response, self.resolution, self.rounding or "nearest", df[self._time_col])
        if self.entry_col is not None:
            response = _entered(response, df[self.entry_col])
        if self.truncation_col is not None:
            response = _truncated(response, df[self.truncation_col])
        if self.weights_col is not None:
            weight = finite_numbers(df[self.weights_col]).copy()
            refuse(df[self.weights_col], weight <= 0, "is not positive", "Correct or drop those rows.")
            response = replace(response, weight=weight)
        if self.background_hazard_col is not None:
            background = finite_numbers(column := df[self.background_hazard_col]).copy()
            refuse(column, background < 0, "is negative", "It is a death rate, per unit of the durations.")
            response = replace(response, background=background)
        if self.frailty_col is not None:
            response = replace(response, group=pd.factorize(df[self.frailty_col])[0])
        return response if self.id_col is None else along_subjects(response, df, self)

    @property
    def _time_col(self) -> Hashable:
        return self.upper_bound_col if self.censoring == "interval" else self.duration_col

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
        self._refuse_zeros(column, (times == 0) & events)
        refuse(column, (times == 0) & ~events & (self.censoring == "left"), "has an event before time 0", _BEFORE_ZERO)
        if self.censoring == "left":
            return np.where(events, times, 0.0), times.copy()
        return times.copy(), np.where(events, times, np.inf)

    def _bounds(self, df: pd.DataFrame, events: Array | None) -> tuple[Array, Array]:
        low, high = df[self.lower_bound_col], df[self.upper_bound_col]
        lower, upper = numbers(low), numbers(high)
        lower, upper = np.where(np.isnan(lower), 0.0, lower), np.where(np.isnan(upper), np.inf, upper)
        refuse(low, (lower < 0) | np.isinf(lower), "is negative or infinite", "Use 0 for a left-censored row.")
        refuse(high, upper < lower, f"is below {low.name!r}", "Correct or swap the bounds.")
        self._refuse_zeros(high, upper == 0)
        if events is not None:
            remedy = ("It must be 1 exactly where the bounds are equal; or leave ", Option("event_col"), " out.")
            refuse(df[self.event_col], events != (lower == upper), "disagrees with the bounds", *remedy)
        return lower, upper

    def _refuse_zeros(self, column: pd.Series, at_zero: Array) -> None:
        if self.resolution is None:
            refuse(column, at_zero, "has an event at time 0", *_AT_ZERO, kind="rounding")


def _entered(response: Response, column: pd.Series) -> Response:
    entry = finite_numbers(column).copy()
    refuse(column, entry < 0, "is negative", "Use 0 for subjects followed from the origin.")
    ends_after_entry = ((response.lower == 0) & response.failed) | (response.timed & ~response.exact)
    late = np.where(ends_after_entry, entry >= response.upper, entry > response.lower)
    refuse(column, late, "comes after the duration", "Measure both from one origin, or drop those rows.")
    return replace(response, lower=np.maximum(response.lower, entry), entry=entry)


def _truncated(response: Response, column: pd.Series) -> Response:
    """A row that was seen at all has failed by its truncation time, even if it was lost before."""
    latest = numbers(column).copy()
    early = np.where(response.exact, latest < response.lower, latest <= response.lower) | (latest <= response.entries)
    remedy = "It is the latest time at which the event would have been recorded; use infinity where there is none."
    refuse(column, early, "leaves no time for the event", remedy)
    return replace(response, upper=np.minimum(response.upper, latest), latest=latest)


_BEFORE_ZERO = "A left-censored row needs a positive time. Correct or drop those rows."
_AT_ZERO = (
    "Lifetimes are positive, so these times were rounded. Give the unit in which they were recorded, such as ",
    Option("resolution", 1),
    " for whole days, and if they count completed units, ",
    Option("rounding", "down"),
    ".",
)
