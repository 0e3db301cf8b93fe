"""Survival averaged over a population, with one covariate set for everyone."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from .._types import Array
from ..model.record import FittedModel, Subjects
from .bootstrap import percentile_bounds
from .derived import Quantity, delta_bounds, runs_of_subjects, value_and_loadings


def standardized(
    quantity: Quantity,
    model: FittedModel,
    population: pd.DataFrame,
    weights: Array,
    covariate: Hashable,
    values: Sequence[Any],
    times: Array,
    alpha: float,
    draws: Array | None,
) -> pd.DataFrame:
    """Tabulate each value's marginal quantity, and its difference from the first value's."""
    shares, column = weights / weights.sum(), times[:, None]
    means, spreads = [], []
    with np.errstate(all="ignore"):
        for value in values:
            frame = population.copy()
            frame[covariate] = value
            mean, spread = _average(quantity, model, model.subjects(frame), shares, column, draws)
            means.append(mean)
            spreads.append(spread)
        estimate, variation = np.array(means), np.array(spreads)
        difference, contrast = estimate - estimate[0], variation - variation[0]
        if draws is None:
            error, difference_error = np.linalg.norm(variation, axis=-1), np.linalg.norm(contrast, axis=-1)
            linked = quantity.link(estimate, times)
            unit_error = delta_bounds(quantity, linked, np.ones_like(linked), times, alpha)[1]
            bounds = delta_bounds(quantity, linked, error / unit_error, times, alpha)[2:]
            limits = difference + np.multiply.outer([-1, 1], ndtri(1 - alpha / 2) * difference_error)
        else:
            error, difference_error = variation.std(axis=-1, ddof=1), contrast.std(axis=-1, ddof=1)
            bounds, limits = (percentile_bounds(np.moveaxis(a, -1, 0), alpha) for a in (variation, contrast))
        columns = {"estimate": estimate, "se": error, "lower": bounds[0], "upper": bounds[1], "difference": difference}
        columns |= {"difference_se": difference_error, "difference_lower": limits[0], "difference_upper": limits[1]}
        columns["p"] = 2 * ndtr(-np.abs(difference / difference_error))
    index = pd.MultiIndex.from_product([list(values), times], names=[covariate, "time"])
    return pd.DataFrame({name: entries.ravel() for name, entries in columns.items()}, index)


def _average(
    quantity: Quantity, model: FittedModel, subjects: Subjects, shares: Array, times: Array, draws: Array | None
) -> tuple[Array, Array]:
    """Return the mean at each time, with its loadings or, given `draws`, its bootstrap values."""
    mean, variation = np.zeros(len(times)), np.zeros((len(times), model.root.shape[1] if draws is None else len(draws)))
    for run in runs_of_subjects(len(subjects), len(times)):
        some = subjects.take(run)
        if draws is None:
            value, spread = value_and_loadings(lambda of: quantity.value(of, times), model, some)
        else:
            value, *others = (quantity.value(some.lifetimes(c), times) for c in (model.coefficients, *draws))
            spread = np.stack(others, axis=-1)
        mean += value @ shares[run]
        variation += shares[run] @ spread
    return mean, variation
