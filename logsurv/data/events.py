"""Read an event column, however it is coded."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._types import Array
from ..messages import Option
from .errors import DataError, listing, rows_of

_MEANINGS: dict[Any, bool] = {
    **dict.fromkeys([1.0, "yes", "true", "dead", "event"], True),
    **dict.fromkeys([0.0, "no", "false", "alive", "censored"], False),
}


def read_events(values: pd.Series, event_value: Any = None, must_occur: bool = True) -> Array:
    """Return whether each row is an event. `event_value` is one value or several; all others are censored."""
    if event_value is None and isinstance(values.dtype, np.dtype) and values.dtype.kind in "biuf":
        observed = values.to_numpy() == 1
        if (observed | (values.to_numpy() == 0)).all():
            return observed
    codes, distinct = pd.factorize(values)
    keys = [_key(value) for value in distinct]
    found = listing(sorted(distinct, key=str))
    if event_value is not None:
        wanted = list(event_value) if pd.api.types.is_list_like(event_value) else [event_value]
        absent = [value for value in wanted if _key(value) not in keys]
        if absent and must_occur and len(absent) == len(wanted):
            raise DataError(f"event_value={event_value!r} never occurs in column {values.name!r}, which has {found}.")
        return np.array([key in map(_key, wanted) for key in keys], dtype=bool)[codes]
    unknown = np.array([key not in _MEANINGS for key in keys], dtype=bool)
    if unknown.any():
        raise DataError(
            f"Column {values.name!r} has the values {found}, so it is not clear which rows are events (see "
            f"{rows_of(values.index, unknown[codes])}).",
            "Code it 1 for an event and 0 for censoring, or name the value that marks an event with ",
            *(Option("event_value"), "."),
        )
    return np.array([_MEANINGS[key] for key in keys], dtype=bool)[codes]


def _key(value: Any) -> Any:
    try:
        return float(value)
    except (TypeError, ValueError):
        return str(value).strip().casefold()
