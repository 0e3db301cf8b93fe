"""Draw new outcomes for the subjects of a frame."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from .._types import Array
from ..core.combined import as_observed
from ..core.frailty import group_sums, within_group
from ..core.grid import Grid
from ..core.lifetimes import LawLifetimes
from ..core.response import Response
from ..data.columns import finite_numbers, numbers
from ..data.errors import refuse
from ..data.start_stop import covariate_paths
from ..messages import Note, carrying
from .cohort import Cohort
from .protocol import Model


def simulated_frame(
    model: Model, df: pd.DataFrame, cohort: Cohort, limits: Array, rng: np.random.Generator
) -> pd.DataFrame:
    """Return `df` with new outcomes, censored at each subject's limit. Columns that had a role in the fit keep it."""
    roles = model.lead.recipe.roles
    df, _, begin = covariate_paths(df, roles)
    first = df if begin is None else df[begin == 0]
    entry = np.zeros(len(first)) if (given := _role(first, roles.entry_col)) is None else given
    if roles.entry_col in first:
        refuse(first[roles.entry_col], limits <= entry, "is not before the censoring time", "Censor those rows later.")
    times = entry + _lifetimes(model, first, cohort, entry, rng)
    events, times = np.isfinite(times) & (times <= limits), np.minimum(times, limits)
    df = df.drop(columns=[name for name in df if name == roles.weights_col])
    if begin is not None:
        subject, last = np.cumsum(begin == 0) - 1, np.append(begin[1:] == 0, True)
        return _cut(df, model, times[subject], events[subject], last)
    if roles.resolution is not None:
        grid = model.lead.training and model.dataset.response.grid
        grid = grid or Grid(roles.resolution, roles.rounding or "nearest")
        times = np.where(events, grid.record(times), times)
    if roles.censoring == "interval":
        df[roles.lower_bound_col], df[roles.upper_bound_col] = times, np.where(events, times, np.inf)
    else:
        df[roles.duration_col] = times
    if roles.censoring != "interval" or roles.event_col is not None:
        df["event" if roles.event_col is None else roles.event_col] = events.astype(int)
    return df


def _role(df: pd.DataFrame, name: Hashable, finite: bool = True) -> Array | None:
    if name is None or name not in df:
        return None
    values = finite_numbers(df[name]) if finite else numbers(df[name])
    refuse(df[name], ~(values >= 0), "is missing or negative", "Correct those rows, or leave the column out.")
    return values


def _lifetimes(model: Model, df: pd.DataFrame, cohort: Cohort, entry: Array, rng: np.random.Generator) -> Array:
    """Draw how long each subject lives after entry."""
    roles, lifetimes = model.lead.recipe.roles, cohort.lifetimes()
    draws = np.log(rng.exponential(size=len(entry)))
    if "frailty" in cohort.members[0].subjects.law.structure and roles.frailty_col in df:
        if not isinstance(lifetimes, LawLifetimes):
            problem = "An average, or a fit with a life table, has no one frailty for a group to share."
            raise carrying(ValueError, Note("method", problem, f"Leave out the column {roles.frailty_col!r}."))
        refuse(df[roles.frailty_col], df[roles.frailty_col].isna(), "is missing", "Fill in or drop those rows.")
        groups, (lifetimes, variance) = pd.factorize(df[roles.frailty_col])[0], within_group(lifetimes)
        rate = 1 / variance + group_sums(lifetimes.cumulative_hazard(entry), groups)
        with np.errstate(divide="ignore"):
            draws = draws - np.log(rng.gamma(1 / variance, 1 / rate))[groups]
    seen = Response(entry, entry, latest=_role(df, roles.truncation_col, finite=False))
    if cohort.background is None:
        seen = replace(seen, background=_role(df, roles.background_hazard_col))
    return as_observed(lifetimes, seen).given(entry).time_at(draws)


def _cut(df: pd.DataFrame, model: Model, times: Array, events: Array, last: Array) -> pd.DataFrame:
    """End each path at its subject's time. A row is carried on through any gap after it in which that time falls."""
    roles = model.lead.recipe.roles
    starts = numbers(df[roles.entry_col])
    kept = starts < times
    final = kept & (last | ~np.roll(kept, -1))
    df[roles.duration_col] = np.where(final, times, numbers(df[roles.duration_col]))
    df["event" if roles.event_col is None else roles.event_col] = (final & events).astype(int)
    return df[kept]
