"""The first pass: check every row, count them, and draw the sample."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_float_dtype, is_numeric_dtype

from ..data.columns import LEAVE_OUT, Column, finite_numbers
from ..data.dataset import MAIN, Recipe
from ..data.design import ColumnDesign
from ..data.errors import DataError, column_of
from ..data.formula import FormulaPlan
from ..data.limits import MAX_DESIGN_COLUMNS
from ..data.request import Request
from ..data.roles import Roles
from ..model.record import IN_MEMORY
from .passes import Partitions, added
from .sample import Sample, stacked

SAMPLE_ROWS = 20_000
# A plain number with no more values than this is sampled as a category is.
_FEW_VALUES = 12


@dataclass(frozen=True)
class Counts:
    """Totals over the complete rows. The last four are weighted."""

    n_rows: int
    n_fractional_weights: int
    weight: float
    failed: float
    timed: float
    log_jacobian: float


@dataclass(frozen=True)
class Reader:
    """Finds the complete rows of a partition."""

    roles: Roles
    covariates: tuple[Hashable, ...]
    missing: str

    def __call__(self, df: pd.DataFrame) -> pd.DataFrame:
        marks = [*self.roles.missing(df).values(), *(column_of(df, name).isna() for name in self.covariates)]
        if not (lacking := np.any(marks, axis=0)).any():
            return df
        if self.missing == "raise":
            # Any recipe with these columns names the missing values, before it looks at the others.
            Recipe(self.roles, {MAIN: ColumnDesign(tuple(map(Column, self.covariates)), "none")}).read(df)
        return df[~lacking]


@dataclass(frozen=True)
class Survey:
    """What the first pass found."""

    partitions: Partitions
    reader: Reader
    counts: Counts
    sample: Sample

    @property
    def n_dropped(self) -> int:
        """The number of rows left out for missing values."""
        return self.partitions.n_rows - self.counts.n_rows

    @property
    def is_small(self) -> bool:
        """Whether all the rows would fit in the sample."""
        return self.partitions.n_rows <= self.sample.size

    def gathered(self) -> pd.DataFrame:
        """Return all the rows."""
        return self.partitions.reduce(lambda df, _: df, stacked)


def survey(frame: Any, request: Request) -> Survey:
    """Make the first pass over the columns that a request uses."""
    import dask

    roles, size = request.roles, int(dask.config.get("logsurv.sample-rows", SAMPLE_ROWS))
    refuse_linked_rows(roles)
    if request.missing not in ("raise", "drop"):
        raise ValueError(f"missing must be 'raise' or 'drop', not {request.missing!r}.")
    if size < 100:
        raise ValueError(f"Dask's setting logsurv.sample-rows must be at least 100, not {size}.")
    most_levels = _covariates(frame._meta, request)
    partitions = Partitions(frame[list(dict.fromkeys([*roles.columns, *most_levels]))])
    reader = Reader(roles, tuple(most_levels), request.missing)
    if roles.offset_col is not None:
        most_levels.setdefault(roles.offset_col, 0)
    found = partitions.reduce(partial(_surveyed, reader, size, most_levels), _merged)
    if found is None:
        advice = "Every row has a missing value. Fill them in, or use fewer covariates."
        raise DataError(advice if partitions.n_rows else "The data have no rows.")
    counts, sample = found
    for name in reader.covariates:
        if not sample.most_levels[name] and _is_text(sample.rows[name]):
            problem = f"Column {name!r} has more than {MAX_DESIGN_COLUMNS:,} different values, and is not numeric."
            raise DataError(problem, LEAVE_OUT, ", merge its levels, or store it as numbers.", column=name)
    return Survey(partitions, reader, Counts(*counts), sample)


def refuse_linked_rows(roles: Roles) -> None:
    """Refuse the models whose likelihood is no sum over rows."""
    for what, name in (("A frailty group's", roles.frailty_col), ("A subject's start-stop", roles.id_col)):
        if name is not None:
            problem = f"{what} rows (column {name!r}) are needed all at once, so they cannot be read in partitions."
            raise DataError(problem, IN_MEMORY, " Keep each one's rows together.", kind="partitioned")


def _covariates(columns: pd.DataFrame, request: Request) -> dict[Hashable, int]:
    """Return the covariates, each with the number of values up to which the sample keeps them all."""
    for name in request.roles.columns:
        column_of(columns, name)
    free = [name for name in columns if name not in request.roles.columns]
    ancillary = list(request.ancillary.values()) if isinstance(request.ancillary, Mapping) else [request.ancillary]
    if not all(source is None or isinstance(source, str | bool | np.bool_) for source in ancillary):
        raise TypeError("With a Dask DataFrame, ancillary must be True, a formula, or a dict of those.")
    plans = [
        FormulaPlan(text, columns, free, request.namespace)
        for text in (request.formula, *ancillary)
        if text and isinstance(text, str)
    ]
    names = [*([] if request.formula else free), *(name for plan in plans for name in plan.column_names)]
    in_calls = {name for plan in plans for term in plan.terms for f in term if f.outer_call for name in f.values}
    return {
        name: _FEW_VALUES if is_numeric_dtype(column_of(columns, name)) and name not in in_calls else MAX_DESIGN_COLUMNS
        for name in names
    }


def _surveyed(reader: Reader, size: int, most_levels: Mapping[Hashable, int], df: pd.DataFrame, number: int) -> Any:
    if not len(df := reader(df)):
        return None
    response = reader.roles.response(df, training=False)
    for name in most_levels:
        if is_float_dtype(df[name]):
            finite_numbers(df[name])
    weighted = (response.total(), response.total(response.failed), response.total(response.timed))
    counts = (len(df), int(np.count_nonzero(response.weights % 1)), *weighted, response.log_jacobian())
    return counts, Sample.of(df, response, number, size, most_levels)


def _merged(parts: list[Any]) -> Any:
    return added([counts for counts, _ in parts]), Sample.merged([sample for _, sample in parts])


def _is_text(values: pd.Series) -> bool:
    return isinstance(values.dtype, pd.CategoricalDtype) or pd.api.types.infer_dtype(values) == "string"
