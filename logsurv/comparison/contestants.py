"""Fit one model for a comparison, whether it is ours or lifelines'."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from lifelines.fitters import ParametericAFTRegressionFitter

from ..core.rows import row_log_likelihoods
from ..data.dataset import Dataset
from ..data.design import INTERCEPT
from ..fitters.fitting import Fitting


@dataclass(frozen=True)
class Entry:
    """A fitted contestant. `log_likelihood_on` gives a data set's total, on the time scale."""

    n_params: int
    log_likelihood: float
    status: str
    doubts: tuple[str, ...]
    log_likelihood_on: Callable[[Dataset], float]
    data_notes: tuple[str, ...] = ()


def fit_contestant(fitter: Any, dataset: Dataset, arguments: Mapping[str, Any]) -> Entry:
    """Fit without changing `fitter`."""
    if not isinstance(fitter, Fitting):
        return _fit_lifelines(copy.deepcopy(fitter), dataset)
    model = fitter._train(dataset, arguments)

    def log_likelihood_on(other: Dataset) -> float:
        rows = row_log_likelihoods(model.problem_on(other), model.coefficients)
        return float(other.response.total(rows) - other.response.log_jacobian())

    doubts = [model.estimate.reason] if model.estimate.reason else []
    doubts += ["few events for its parameters" for note in model.notes if note.kind == "few events"]
    data_notes = tuple(note.text for note in model.notes if note.kind == "data")
    return Entry(
        len(model.free), model.log_likelihood, model.estimate.status, tuple(doubts), log_likelihood_on, data_notes
    )


def _fit_lifelines(fitter: Any, dataset: Dataset) -> Entry:
    """Hand lifelines the design that our models get, so that all are fitted to the same rows and columns."""
    roles = dataset.recipe.roles
    if dataset.offset is not None:
        raise ValueError("lifelines' fitters take no offset")
    if roles.entry_col is not None and roles.censoring != "right":
        raise ValueError("lifelines defines delayed entry differently for left and interval censoring")
    location, scale = (
        " + ".join(["1" if INTERCEPT in design.names else "0", *_slope_names(prefix, design.names)])
        for prefix, design in (("x", dataset.recipe.location), ("s", dataset.recipe.scale))
    )
    options: dict[str, Any] = {"event_col": "event", "weights_col": "weight", "entry_col": "entry"}
    if isinstance(fitter, ParametericAFTRegressionFitter):
        options |= {"formula": location, "ancillary": None if scale == "1" else scale}
    elif fitter.regressors is None:
        blocks = fitter._fitted_parameter_names
        main = [name for name in ("mu_", "beta_") if name in blocks][:1] or blocks
        options["regressors"] = {
            name: location if name in main else scale if name == "sigma_" else "1" for name in blocks
        }
    bounds = {"right": ["lower"], "left": ["upper"], "interval": ["lower", "upper"]}[roles.censoring]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        getattr(fitter, f"fit_{roles.censoring}_censoring")(_numeric_frame(dataset), *bounds, **options)

    def log_likelihood_on(other: Dataset) -> float:
        # Unlike its log_likelihood_, lifelines' score leaves the penalty out.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return float(fitter.score(_numeric_frame(other)) * other.response.total())

    doubtful = any("variance" in str(warning.message) and "weights" not in str(warning.message) for warning in caught)
    status, doubts = ("boundary", ("lifelines distrusts its variances",)) if doubtful else ("regular", ())
    return Entry(len(fitter.params_), log_likelihood_on(dataset), status, doubts, log_likelihood_on)


def _slope_names(prefix: str, names: tuple[Any, ...]) -> dict[str, int]:
    return {f"design_{prefix}{j}": j for j, name in enumerate(names) if name != INTERCEPT}


def _numeric_frame(dataset: Dataset) -> pd.DataFrame:
    response, recipe = dataset.response, dataset.recipe
    columns: dict[Any, Any] = dict(dataset.covariates)
    for prefix, design, matrix in (("x", recipe.location, dataset.location), ("s", recipe.scale, dataset.scale)):
        columns |= {name: matrix[:, j] for name, j in _slope_names(prefix, design.names).items()}
    outcome = {"event": response.exact, "weight": response.weights, "entry": response.entries}
    return pd.DataFrame(columns | outcome | {"lower": response.lower, "upper": np.minimum(response.upper, 1e25)})
