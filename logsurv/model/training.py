"""Fit a family to a checked data set."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from lifelines.exceptions import ConvergenceError

from ..core.basis import RedundantColumnsError
from ..core.estimator import fit
from ..core.problem import Penalty, Problem
from ..core.sandwich import robust_root
from ..core.search import Settings
from ..data.dataset import Dataset
from ..data.design import INTERCEPT
from ..data.errors import DataError, listing
from .layout import Family, Layout
from .notes import notes_on
from .record import FittedModel, Training

_OPTION_NAMES = {
    **dict.fromkeys(["maxiter", "max_steps", "max_iterations"], "max_iterations"),
    **dict.fromkeys(["ftol", "tol", "precision", "tolerance"], "tolerance"),
    "condense": "condense",
}
# These steer SciPy's optimisers in lifelines, and have no counterpart in a Newton method.
_OPTIONS_WITHOUT_EFFECT = ("disp", "eps", "gtol", "step_size", "r_precision", "iprint")


@dataclass(frozen=True)
class Method:
    """The choices that shape an estimate, as the fitters take them."""

    penalizer: Any = 0.0
    l1_ratio: float = 0.0
    guard: bool = True
    fixed: Mapping[Any, float] | None = None
    robust: bool = False
    initial_point: Any = None
    fit_options: Mapping[str, Any] | None = None


def train(family: Family, dataset: Dataset, method: Method) -> FittedModel:
    """Return the fitted model, with its doubts as notes. Nothing is warned about here."""
    layout = Layout.of(family, dataset.recipe)
    if not family.law.has_scale and dataset.recipe.scale.columns:
        raise ValueError(f"{family.law.name} has no sigma, so it cannot take ancillary covariates.")
    if dataset.clusters is not None and not dataset.clusters.any():
        raise DataError(f"Column {dataset.recipe.roles.cluster_col!r} has one cluster; robust errors need several.")
    held = layout.held(method.fixed)
    free = [i for i in range(len(layout.labels)) if i not in held]
    response = dataset.response
    problem = Problem(family.law, response, dataset.location, dataset.scale[:, : layout.n_scale], dataset.offset)
    problem = replace(problem, penalty=_penalty(problem, layout, method), guard=method.guard).holding(held)
    start = None if method.initial_point is None else layout.point(method.initial_point)[free]
    settings = _settings(method.fit_options or {})
    try:
        estimate = fit(problem, start, settings)
    except RedundantColumnsError as error:
        first = 0 if error.block == "location" else problem.location.shape[1]
        raise _redundancy([layout.labels[free[first + j]][1] for j in error.columns]) from None
    if estimate.status == "failed":
        raise ConvergenceError(
            f"The {family.law.name} fit failed: {estimate.reason}. Check for extreme times and covariates, "
            "raise fit_options={'maxiter': ...}, or try a simpler model."
        )
    naive_root = estimate.root
    robust = method.robust or dataset.clusters is not None
    if robust:
        estimate = replace(estimate, root=robust_root(problem, estimate.coefficients, naive_root, dataset.clusters))
    model = FittedModel(
        family=family,
        recipe=dataset.recipe,
        held=held,
        estimate=estimate,
        naive_root=naive_root,
        robust=robust,
        penalised=problem.penalty is not None,
        n_observations=float(response.total()),
        n_events=float(response.total(response.failed)),
        n_exact=float(response.total(response.exact)),
        n_dropped=dataset.n_dropped,
        log_jacobian=float(response.log_jacobian()),
        notes=(),
        training=Training(dataset, problem, settings),
    )
    return replace(model, notes=notes_on(model))


def _penalty(problem: Problem, layout: Layout, method: Method) -> Penalty | None:
    """Return lifelines' penalty: per observation, on coefficients of covariates scaled to unit variance."""
    strength = np.asarray(method.penalizer, dtype=float)
    if not (np.isfinite(strength) & (strength >= 0)).all() or not 0 <= method.l1_ratio <= 1:
        raise ValueError("penalizer must be zero or more, and l1_ratio between 0 and 1.")
    if not strength.any():
        return None
    deviations = np.zeros(problem.n_params)
    for position, column in enumerate([*problem.location.T, *problem.scale.T]):
        deviations[position] = 0.0 if np.ptp(column) == 0 else column.std(ddof=1)
    if layout.n_scale == 1 and not problem.law.shapes and not deviations[layout.n_location]:
        deviations[layout.n_location] = 1.0  # lifelines shrinks a lone ancillary intercept too
    penalised = deviations > 0
    amounts = np.zeros(problem.n_params)
    if strength.ndim == 0 or strength.shape == (penalised.sum(),):
        amounts[penalised] = strength
    elif strength.shape == amounts.shape:
        amounts = strength
    else:
        names = [label for label, chosen in zip(layout.labels, penalised, strict=True) if chosen]
        raise ValueError(f"An array penalizer needs one value for each of {listing(names, 30)}.")
    amounts = amounts * problem.response.total()
    return Penalty(amounts * (1 - method.l1_ratio) * deviations**2, amounts * method.l1_ratio * deviations)


def _settings(options: Mapping[str, Any]) -> Settings:
    if unknown := [name for name in options if name not in (*_OPTION_NAMES, *_OPTIONS_WITHOUT_EFFECT)]:
        raise ValueError(f"fit_options has no {listing(unknown)}. Use 'maxiter', 'ftol' and 'condense'.")
    settings = Settings(**{_OPTION_NAMES[name]: value for name, value in options.items() if name in _OPTION_NAMES})
    if settings.max_iterations < 1 or not settings.tolerance > 0:
        raise ValueError("The maxiter and ftol of fit_options must be positive.")
    return replace(settings, max_iterations=int(settings.max_iterations))


def _redundancy(names: list[Any]) -> DataError:
    covariates = [name for name in names if name != INTERCEPT]
    if len(covariates) == 1:
        return DataError(f"Column {listing(covariates)} is constant, so it has no effect to estimate. Leave it out.")
    return DataError(
        f"Columns {listing(covariates, 20)} are constant, duplicates or exact combinations of each other, so their "
        "effects cannot be told apart. Leave out the redundant ones."
    )
