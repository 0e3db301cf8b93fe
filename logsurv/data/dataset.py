"""A checked frame as arrays, and the recipe that reads further frames the same way."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._types import Array
from ..core.problem import Response
from .columns import Column
from .design import ColumnDesign, Design, kept_covariates
from .errors import DataError, column_of, listing, rows_of
from .formula import FormulaDesign, FormulaPlan
from .roles import Roles


@dataclass(frozen=True)
class Recipe:
    """How a frame becomes arrays. `missing` is "raise" or "drop"."""

    roles: Roles
    location: Design
    scale: Design
    missing: str = "raise"

    @property
    def columns(self) -> dict[Hashable, Column]:
        """The covariates of both designs, by name."""
        return {column.name: column for column in (*self.location.columns, *self.scale.columns)}

    def read(self, df: pd.DataFrame) -> Dataset:
        """Read a frame that has outcomes, such as held-out rows."""
        df, kept = _complete_rows(as_frame(df), self.roles, self.columns, self.missing)
        response = self.roles.response(df, training=False)
        return _assemble(self, df, kept, response, self.location.matrix(df), self.scale.matrix(df))


@dataclass(frozen=True)
class Dataset:
    """The arrays of one frame. `kept` marks the frame's complete rows, if any were dropped."""

    recipe: Recipe
    index: pd.Index
    kept: Array | None
    response: Response
    location: Array
    scale: Array
    offset: Array | None
    clusters: Array | None
    covariates: Mapping[Hashable, Any] = field(repr=False)

    @property
    def n_dropped(self) -> int:
        """The number of rows left out for missing values."""
        return 0 if self.kept is None else int((~self.kept).sum())

    def take(self, rows: Array) -> Dataset:
        """Return the given rows."""
        offset, clusters = (None if values is None else values[rows] for values in (self.offset, self.clusters))
        covariates = {name: values[rows] for name, values in self.covariates.items()}
        parts = (self.response.take(rows), self.location[rows], self.scale[rows], offset, clusters, covariates)
        return Dataset(self.recipe, self.index[rows], None, *parts)

    def frame(self) -> pd.DataFrame:
        """Return the covariates, and any offset, as a frame."""
        offset = {} if self.offset is None else {self.recipe.roles.offset_col: self.offset}
        return pd.DataFrame({**self.covariates, **offset}, index=self.index)

    def central_values(self) -> dict[Hashable, Any]:
        """Return a typical subject: the median of each number and the commonest level of each category."""
        designs = (self.recipe.location, self.recipe.scale)
        formulas = [design for design in designs if isinstance(design, FormulaDesign)]
        discrete = {name for design in formulas for factor in design.declared_categories for name in factor.values}
        central: dict[Hashable, Any] = {}
        for name, column in self.recipe.columns.items():
            values = self.covariates[name]
            if column.levels is not None:
                central[name] = column.levels[np.bincount(values.codes).argmax()]
            elif name in discrete:
                central[name] = np.sort(values)[(len(values) - 1) // 2].item()
            else:
                median = np.median(values.astype(float, copy=False))
                central[name] = int(median) if column.integer else float(median)
        if self.offset is not None:
            central.setdefault(self.recipe.roles.offset_col, float(np.median(self.offset)))
        return central


def prepare(
    df: pd.DataFrame,
    roles: Roles,
    formula: str | None = None,
    ancillary: Any = None,
    intercept: bool = True,
    missing: str = "raise",
    sampling_weights: bool = False,
    namespace: Mapping[str, Any] | None = None,
) -> Dataset:
    """Check training data and learn its recipe. `namespace` holds the names a formula may use."""
    if not isinstance(df, pd.DataFrame):
        raise TypeError(f"The data must be a pandas DataFrame, not {type(df).__name__}.")
    if missing not in ("raise", "drop"):
        raise ValueError(f"missing must be 'raise' or 'drop', not {missing!r}.")
    for name in roles.columns:
        column_of(df, name)
    free = _covariate_names(df, roles)

    def plan(source: str | list[Hashable], with_intercept: bool = True) -> FormulaPlan | _ColumnPlan:
        if isinstance(source, list):
            return _ColumnPlan(source, "last" if intercept else "none")
        return FormulaPlan(source if with_intercept else f"{source} - 1", df, free, namespace or {})

    if formula is not None and not isinstance(formula, str):
        raise TypeError(f"formula must be text such as 'age + sex', not {type(formula).__name__}.")
    location_plan = plan(formula or free, intercept)
    if isinstance(ancillary, pd.DataFrame):
        df = with_ancillary(df, ancillary)
        scale_plan = plan(_covariate_names(ancillary, roles))
    elif isinstance(ancillary, str):
        scale_plan = plan(ancillary)
    elif ancillary is None or isinstance(ancillary, bool | np.bool_):
        scale_plan = location_plan if ancillary else _ColumnPlan([], "first")
    else:
        raise TypeError("ancillary must be True, a formula or a DataFrame.")
    used = dict.fromkeys([*location_plan.column_names, *scale_plan.column_names])
    if clash := [name for name in roles.outcome if name in used]:
        raise DataError(f"Column {listing(clash)} describes the outcome, so it cannot be a covariate. Leave it out.")

    df, kept = _complete_rows(df, roles, used, missing)
    response = roles.response(df)
    _check_informative(response, roles)
    if sampling_weights and response.weight is not None:
        response = replace(response, weight=response.weight / response.weight.mean())
    location = location_plan.build(df)
    scale = location if scale_plan is location_plan else scale_plan.build(df)
    return _assemble(Recipe(roles, location[0], scale[0], missing), df, kept, response, location[1], scale[1])


def as_frame(subjects: Any) -> pd.DataFrame:
    """Accept a frame, or one subject as a Series."""
    if isinstance(subjects, pd.Series):
        return subjects.to_frame().T.infer_objects()
    if not isinstance(subjects, pd.DataFrame):
        raise TypeError(f"Subjects must be a pandas DataFrame or Series, not {type(subjects).__name__}.")
    return subjects


def with_ancillary(df: pd.DataFrame, ancillary: Any) -> pd.DataFrame:
    """Add the columns of an ancillary frame that `df` lacks."""
    if not isinstance(ancillary, pd.DataFrame | pd.Series):
        return df
    ancillary = as_frame(ancillary)
    if len(ancillary) != len(df):
        raise DataError(f"ancillary has {len(ancillary):,} rows and the data have {len(df):,}. They must match.")
    if ancillary.index.is_unique and df.index.isin(ancillary.index).all():
        ancillary = ancillary.loc[df.index]
    extra = ancillary[[name for name in ancillary.columns if name not in df.columns]]
    return pd.concat([df, extra.set_axis(df.index)], axis=1)


@dataclass(frozen=True)
class _ColumnPlan:
    column_names: list[Hashable]
    intercept: str

    def build(self, df: pd.DataFrame) -> tuple[Design, Array]:
        design = ColumnDesign(tuple(Column.learn(df[name]) for name in self.column_names), self.intercept)
        return design, design.matrix(df)


def _covariate_names(df: pd.DataFrame, roles: Roles) -> list[Hashable]:
    names = [name for name in df.columns if name not in roles.columns]
    try:
        return sorted(names)
    except TypeError:
        return sorted(names, key=str)


def _complete_rows(
    df: pd.DataFrame, roles: Roles, covariates: Iterable[Hashable], missing: str
) -> tuple[pd.DataFrame, Array | None]:
    marks = roles.missing(df) | {name: column_of(df, name).isna().to_numpy() for name in covariates}
    marks = {name: mark for name, mark in marks.items() if mark.any()}
    kept = None
    if marks:
        places = "; ".join(f"column {name!r} in {rows_of(df.index, mark)}" for name, mark in marks.items())
        if missing == "raise":
            raise DataError(
                f"Values are missing: {places}. Fill them in, or pass missing='drop' to leave those rows out."
            )
        kept = ~np.any(list(marks.values()), axis=0)
        if not kept.any():
            raise DataError(f"Every row has a missing value: {places}. Fill them in, or use fewer covariates.")
        df = df[kept]
    if not len(df):
        raise DataError("The data have no rows.")
    return df, kept


def _check_informative(response: Response, roles: Roles) -> None:
    name = roles.upper_bound_col if roles.censoring == "interval" else roles.event_col
    if not response.failed.any():
        raise DataError(
            f"Column {name!r} shows no events: every row is right-censored, so no lifetime can be estimated. "
            "Check its coding, and event_value= if you gave one."
        )
    if not (response.lower > 0).any():
        raise DataError(f"Column {name!r} shows no exact events: every row is left-censored. Check its coding.")


def _assemble(
    recipe: Recipe, df: pd.DataFrame, kept: Array | None, response: Response, location: Array, scale: Array
) -> Dataset:
    roles = recipe.roles
    clusters = None if roles.cluster_col is None else pd.factorize(df[roles.cluster_col])[0]
    covariates = {**kept_covariates(recipe.scale, df, scale), **kept_covariates(recipe.location, df, location)}
    return Dataset(recipe, df.index, kept, response, location, scale, roles.offset(df), clusters, covariates)
