"""Decide whether a covariate is a number or a category, and hold later data to that."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from .._types import Array
from .errors import DataError, listing, refuse, rows_of

_MOST_TEXT_LEVELS = 100
_NUMERIC_OBJECTS = ("integer", "floating", "mixed-integer-float", "boolean", "decimal")


@dataclass(frozen=True)
class Column:
    """A covariate: numeric, or categorical with `levels`, the reference level first."""

    name: Hashable
    levels: tuple[Any, ...] | None = None
    integer: bool = False

    @classmethod
    def learn(cls, values: pd.Series, declared_categorical: bool = False) -> Column:
        """Classify a training column. A declared category is spared the checks on text."""
        if isinstance(values.dtype, pd.CategoricalDtype):
            return cls(values.name, tuple(values.cat.remove_unused_categories().cat.categories.tolist()))
        if _is_numeric(values):
            return cls(values.name, integer=types.is_integer_dtype(values) or types.is_bool_dtype(values))
        _refuse_dates(values)
        levels = sorted(values.unique().tolist(), key=str)
        if not declared_categorical:
            _check_text(values, levels)
        return cls(values.name, tuple(levels))

    def read(self, values: pd.Series) -> Any:
        """Return the values as a numeric array or a Categorical with the training levels."""
        refuse(values, values.isna(), "is missing", "Fill in or drop those rows.")
        if self.levels is None:
            as_stored = isinstance(values.dtype, np.dtype) and values.dtype.kind in "bi"
            return values.to_numpy() if as_stored else finite_numbers(values)
        codes = pd.Index(self.levels).get_indexer(values)
        if (codes < 0).any():
            raise unseen_levels(values, codes < 0, self.levels)
        return pd.Categorical.from_codes(codes, categories=self.levels)


def unseen_levels(values: pd.Series, unseen: Any, levels: Any) -> DataError:
    """Return the error for categories that the fit never saw."""
    return DataError(
        f"Column {values.name!r} has the level {listing(values[np.asarray(unseen)].unique())} in "
        f"{rows_of(values.index, unseen)}, which the fit has not seen. Recode it to one of {listing(levels, 20)}, "
        "or refit with such rows."
    )


def numbers(values: pd.Series) -> Array:
    """Return a column as floats, or say which rows are not numbers."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(object)
    if not _is_numeric(values) and values.notna().any():
        _refuse_dates(values)
        text = pd.to_numeric(values, errors="coerce").isna() & values.notna()
        problem = f"must hold numbers, but has {listing(values[text.to_numpy()].unique(), 3)}"
        refuse(values, text, problem, "Correct those values, or mark them as missing.")
        raise DataError(f"Column {values.name!r} holds numbers stored as text. Convert it with pandas.to_numeric.")
    if isinstance(values.dtype, np.dtype) and values.dtype.kind != "O":
        return values.to_numpy(dtype=float)
    return values.to_numpy(dtype=float, na_value=np.nan)


def finite_numbers(values: pd.Series) -> Array:
    """Return a column as floats, none of them infinite."""
    result = numbers(values)
    refuse(values, np.isinf(result), "is infinite", "Correct or drop those rows.")
    return result


def _is_numeric(values: pd.Series) -> bool:
    if types.is_complex_dtype(values):
        raise DataError(f"Column {values.name!r} holds complex numbers. Use their real part or their size.")
    return types.is_numeric_dtype(values) or (values.dtype == object and types.infer_dtype(values) in _NUMERIC_OBJECTS)


def _refuse_dates(values: pd.Series) -> None:
    if types.infer_dtype(values).startswith(("date", "time", "period")):
        raise DataError(
            f"Column {values.name!r} holds dates or time spans. Leave it out, or convert it to a number, such as "
            "days: (dates - origin) / pandas.Timedelta(days=1)."
        )


def _check_text(values: pd.Series, levels: list[Any]) -> None:
    keep = "If it really is a category, declare it one with astype('category')."
    parsed = pd.to_numeric(pd.Series(levels, dtype=object).astype(str).str.replace(",", "."), errors="coerce")
    if parsed.notna().all():
        raise DataError(
            f"Column {values.name!r} holds numbers stored as text. Convert it with pandas.to_numeric. {keep}"
        )
    if parsed.notna().mean() > 0.5 and parsed.notna().sum() > 2:
        words = [level for level, number in zip(levels, parsed, strict=True) if np.isnan(number)]
        problem = f"holds numbers stored as text, and {listing(words, 3)}"
        refuse(values, values.isin(words), problem, f"Correct those and convert with pandas.to_numeric. {keep}")
    if len(levels) > _MOST_TEXT_LEVELS or len(levels) > max(10, len(values) / 2):
        raise DataError(
            f"Column {values.name!r} has {len(levels):,} different values in {len(values):,} rows, so it looks like "
            f"an identifier. Leave it out of the covariates. {keep}"
        )
