"""Say in plain words what is doubtful about a fit."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from .._types import Array
from ..core.quartiles import median_and_spread
from ..data.dataset import Dataset
from ..data.errors import listing
from ..families.catalog import CLASSICAL
from ..families.law import ErrorLaw
from ..messages import Note
from .record import FittedModel

EVENTS_PER_PARAMETER = 5
EVENTS_FOR_SHAPES = 50
_EVENTS_FOR_WALD = 500
_FEW_CLUSTERS = 20
_SIMPLER = "Try the simpler {}AFTFitter, or rank the models with compare()."
_IDENTIFIER = re.compile(r"(^|[ _.])id$|^id[ _.]|^(unnamed: 0|index)$", re.IGNORECASE)
_PROBES = np.log(-np.log([0.95, 0.85, 0.65, 0.35, 0.15, 0.05]))


def notes_on(model: FittedModel, simpler: str = _SIMPLER) -> tuple[Note, ...]:
    """Return every doubt about a fit that has its training rows. `simpler` words the advice around a law's name."""
    kinds = {"status": _about_status(model, simpler), "few events": _about_events(model), "data": _about_data(model)}
    return tuple(Note(kind, text) for kind, texts in kinds.items() for text in texts)


def interval_advice(model: FittedModel) -> tuple[str, ...]:
    """Point to a better interval where Wald's is doubtful: with estimated shapes or few events."""
    has_shapes = any(position >= model.layout.n_location + model.layout.n_scale for position in model.free)
    regular = model.estimate.status == "regular"
    if not model.layout.slopes or (
        regular and model.n_events >= (_EVENTS_FOR_WALD if has_shapes else EVENTS_FOR_SHAPES)
    ):
        return ()
    method = "bootstrap" if model.robust or model.penalised else "profile"
    return (f"These Wald intervals may be too narrow. Prefer confidence_intervals({method!r}) or time_ratios().",)


def nearest_classical(law: ErrorLaw, shapes: Array) -> ErrorLaw:
    """Return the classical law whose standardised quantiles are closest to those of `law`."""

    def profile(of: ErrorLaw, at: Array) -> Array:
        median, spread = median_and_spread(of, at[None])
        return (of.quantile(_PROBES, list(at)) - median) / spread

    target = profile(law, shapes)
    return min(CLASSICAL, key=lambda other: np.abs(profile(other, np.empty(0)) - target).sum())


def _about_status(model: FittedModel, simpler: str) -> Iterator[str]:
    estimate, problem = model.estimate, model.trained().problem
    if estimate.status == "regular":
        return
    name = model.law.name
    if estimate.drifting:
        labels = [model.layout.labels[model.free[i]][1] for i in estimate.drifting]
        yield (
            f"The {name} estimate is at a boundary: the coefficient of {listing(labels)} runs to infinity, so its "
            "value and error mean nothing. Merge or drop the group that has no events, or set a penalizer."
        )
        return
    advice = "Use fewer covariates, or more events."
    if problem.law.shapes:
        advice = simpler.format(nearest_classical(problem.law, problem.split(estimate.coefficients)[2]).name)
    if estimate.status == "guarded":
        yield f"The {name} estimate is guarded: there is no regular maximum, because {estimate.reason}. {advice}"
    else:
        yield f"The {name} estimate is at a boundary: {estimate.reason}. Its standard errors are not valid. {advice}"


def _about_events(model: FittedModel) -> Iterator[str]:
    events, k = model.n_events, len(model.free)
    if events < k:
        yield f"There are more parameters ({k}) than events ({events:g}), so the fit is unreliable. Use fewer."
    elif events < EVENTS_PER_PARAMETER * k or (model.trained().problem.law.shapes and events < EVENTS_FOR_SHAPES):
        yield (
            f"There are few events ({events:g}) for {k} parameters, so the fit may predict new data worse than a "
            "simpler one, whatever its AIC."
        )


def _about_data(model: FittedModel) -> Iterator[str]:
    dataset = model.trained().dataset
    roles, weight = dataset.recipe.roles, dataset.response.weight
    if dataset.kept is not None:
        yield f"Dropped {dataset.n_dropped:,} of {len(dataset.kept):,} rows for missing values."
    if weight is not None and not model.robust and (weight != np.round(weight)).any():
        yield (
            f"The weights in {roles.weights_col!r} are not whole numbers, but are being counted as frequencies. "
            "For sampling weights pass robust=True."
        )
    if dataset.clusters is not None and (n_clusters := dataset.clusters.max() + 1) < _FEW_CLUSTERS:
        yield f"Column {roles.cluster_col!r} has only {n_clusters} clusters, so the errors may be too small."
    for name, column in dataset.recipe.columns.items():
        values = dataset.covariates[name]
        if column.integer and _IDENTIFIER.search(str(name)) and len(np.unique(values)) == len(values):
            yield f"Column {name!r} looks like an identifier, but is being used as a covariate. Leave it out."
    yield from _groups_without_events(dataset, bool(model.estimate.drifting))


def _groups_without_events(dataset: Dataset, drifting: bool) -> Iterator[str]:
    failed = dataset.response.failed
    for name, column in dataset.recipe.columns.items():
        if column.levels is None and not drifting:
            continue
        codes, levels = pd.factorize(dataset.covariates[name])
        if column.levels is not None or len(levels) == 2:
            empty = np.asarray(levels)[np.bincount(codes, failed) == 0]
            if len(empty):
                yield f"There are no events where {name!r} is {listing(empty)}, so that effect cannot be estimated."
