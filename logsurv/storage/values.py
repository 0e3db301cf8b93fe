"""Plain values to and from strict JSON, keeping their types."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from datetime import date
from typing import Any

import numpy as np
import pandas as pd


class ModelFileError(ValueError):
    """A model cannot be saved, or a file is not a model that this version can open."""


def encode(value: Any) -> Any:
    """Return JSON data. Every JSON object in it is a one-key tag that names a type."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": repr(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list):
        return [encode(item) for item in value]
    if isinstance(value, tuple):
        return {"tuple": encode(list(value))}
    if isinstance(value, Mapping):
        return {"dict": [[encode(key), encode(item)] for key, item in value.items()]}
    if isinstance(value, np.ndarray):
        return {"array": [list(value.shape), encode(value.ravel().tolist())]}
    if isinstance(value, pd.Interval):
        return {"interval": [encode(value.left), encode(value.right), value.closed]}
    if isinstance(value, date):
        return {"date" if type(value) is date else "timestamp": value.isoformat()}
    raise ModelFileError(f"A value of type {type(value).__name__} cannot be saved. Use numbers or text, or pickle.")


_DECODERS: dict[str, Callable[[Any], Any]] = {
    "float": float,
    "tuple": tuple,
    "dict": dict,
    "array": lambda parts: np.array(parts[1]).reshape(parts[0]),
    "interval": lambda parts: pd.Interval(*parts),
    "date": date.fromisoformat,
    "timestamp": pd.Timestamp,
}


def decode(data: Any) -> Any:
    """Undo `encode`."""
    if isinstance(data, list):
        return [decode(item) for item in data]
    if isinstance(data, dict):
        ((tag, content),) = data.items()
        return _DECODERS[tag](decode(content))
    return data
