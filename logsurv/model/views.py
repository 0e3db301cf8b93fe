"""Other ways to look at a model's predictions: with death from other causes, or within a known frailty group."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._types import Array
from ..core.rising import least_slopes
from ..core.subjects import Parameter, Subjects
from ..data.columns import finite_numbers, unseen_levels
from ..data.errors import DataError, column_of, refuse, rows_of
from ..data.limits import check_prediction_size

if TYPE_CHECKING:
    from .record import FittedModel


@dataclass(frozen=True)
class LifeTable:
    """Death rates by stratum, age and perhaps calendar year. Each holds up to the next, and the last for ever.

    Attributes
    ----------
    clocks : dict
        The rising values of the columns that advance with time: the age, and any year.
    rates : array
        Strata by ages (by years), per unit of age.
    time_per_year : float
        How many units of the durations make one of age.
    """

    clocks: dict[Hashable, Array]
    strata: pd.MultiIndex | None
    rates: Array
    time_per_year: float

    @classmethod
    def of(cls, table: pd.DataFrame, clock_cols: list[Hashable], rate_col: Hashable, time_per_year: float) -> LifeTable:
        """Check a table in long form, whose remaining columns are strata."""
        if not 0 < time_per_year < np.inf:
            raise ValueError(f"time_per_year must be a positive number, such as 365.25 for days; got {time_per_year}.")
        rates = _complete_numbers(table, rate_col)
        refuse(table[rate_col], rates < 0, "is negative", "A life table holds death rates.")
        clocks = {name: np.unique(_complete_numbers(table, name)) for name in clock_cols}
        others = table.drop(columns=[*clock_cols, rate_col])
        codes, strata = np.zeros(len(table), dtype=int), None
        if others.shape[1]:
            strata = pd.MultiIndex.from_frame(others).unique()
            codes = strata.get_indexer(pd.MultiIndex.from_frame(others))
        grid = np.full((codes.max(initial=0) + 1, *map(len, clocks.values())), np.nan)
        grid[(codes, *(np.searchsorted(values, table[name]) for name, values in clocks.items()))] = rates
        if grid.size != len(table) or np.isnan(grid).any():
            keys = ", ".join(map(repr, [*others.columns, *clock_cols]))
            remedy = "Fill in the gaps, and drop the columns that are not strata."
            raise DataError(f"The life table needs exactly one rate for each combination of {keys}.", remedy)
        return cls(clocks, strata, grid, time_per_year)

    def pieces(self, df: pd.DataFrame) -> tuple[Array, Array]:
        """Return the times at which each subject's rate changes, and the rates from then: pieces by subjects."""
        check_prediction_size(4 * sum(map(len, self.clocks.values())), len(df))
        stratum = np.zeros(len(df), dtype=int)
        if self.strata is not None:
            own = pd.MultiIndex.from_arrays([column_of(df, name) for name in self.strata.names])
            stratum = self.strata.get_indexer(own)
            if (stratum < 0).any():
                where = f"{', '.join(map(repr, self.strata.names))} in {rows_of(df.index, stratum < 0)}"
                raise DataError(f"The life table has no rates for the values of {where}.", "Code both alike.")
        waits = []
        for name, values in self.clocks.items():
            start = _complete_numbers(df, name)
            refuse(df[name], start < values[0], f"is below the life table's first value, {values[0]:g},", "Extend it.")
            waits.append(values[:, None] - start)
        edges = np.sort(np.maximum(np.vstack(waits), 0.0), axis=0)
        edges = edges[max(int((edges == 0).all(axis=1).sum()) - 1, 0) :]
        cells = [sum(wait <= edges for wait in clock) - 1 for clock in waits]
        return edges * self.time_per_year, self.rates[(stratum, *cells)] / self.time_per_year


@dataclass(frozen=True)
class View:
    """By default predictions are of net survival, for a subject of unknown frailty."""

    life_table: LifeTable | None = None
    within_groups: bool = False

    def background(self, df: pd.DataFrame) -> tuple[Array, Array] | None:
        """Return the subjects' background hazard, if there is a life table."""
        return None if self.life_table is None else self.life_table.pieces(df)

    def subjects(self, fit: FittedModel, subjects: Subjects, df: pd.DataFrame) -> Subjects:
        """Return the subjects to predict for, once it is clear that each has a distribution."""
        if (falls := least_slopes(subjects, fit.coefficients) <= 0).any():
            where = rows_of(df.index, np.broadcast_to(falls, len(df)))
            remedy = "Predict only within the range of the training covariates, or use fewer time-dependent effects."
            raise DataError(f"The spline of {fit.name} falls for {where}, so it is no distribution there.", remedy)
        if not self.within_groups:
            return subjects
        frailties, groups = fit.frailties["frailty"], column_of(df, fit.recipe.roles.frailty_col)
        if (unseen := ~groups.isin(frailties.index)).any():
            raise unseen_levels(groups, unseen, frailties.index)
        law = replace(subjects.law, structure=(*subjects.law.structure[:-1], "known_frailty"))
        known = Parameter(
            np.zeros((len(df), subjects.parameters["frailty"].width)), np.log(frailties[groups].to_numpy())
        )
        return Subjects(law, {**subjects.parameters, "frailty": known}, len(df))


def _complete_numbers(df: pd.DataFrame, name: Hashable) -> Array:
    column = column_of(df, name)
    refuse(column, column.isna(), "is missing", "Fill in or drop those rows.")
    return finite_numbers(column)
