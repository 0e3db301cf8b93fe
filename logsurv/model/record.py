"""A fitted model: everything that the layers above need, in one immutable record."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._types import Array
from ..core.basis import spans_constant
from ..core.criteria import information_criteria
from ..core.estimator import fit
from ..core.lifetimes import Lifetimes
from ..core.problem import Estimate, Problem
from ..core.search import Settings
from ..data.dataset import Dataset, Recipe
from ..families.law import ErrorLaw
from ..messages import Note
from .concordance import concordance
from .layout import Family, Layout

_MOST_DEFAULT_TIMES = 1000


@dataclass(frozen=True)
class Training:
    """The rows of a fit, and the problem posed on them with fixed coefficients taken out."""

    dataset: Dataset
    problem: Problem
    settings: Settings


@dataclass(frozen=True)
class FittedModel:
    """A fit.

    Attributes
    ----------
    held : dict
        Core values of the fixed coefficients, by position.
    estimate : Estimate
        The free coefficients, with the robust covariance if one was asked for.
    naive_root : array
        The root of the model-based covariance.
    log_jacobian : float
        The log-likelihood of log time less that of time.
    training : Training or None
        None for a model that was loaded from a file.
    known : dict
        Values of the lazy properties that were settled elsewhere.
    """

    family: Family
    recipe: Recipe
    held: Mapping[int, float]
    estimate: Estimate
    naive_root: Array
    robust: bool
    penalised: bool
    n_observations: float
    n_events: float
    n_exact: float
    n_dropped: int
    log_jacobian: float
    notes: tuple[Note, ...]
    training: Training | None
    known: Mapping[str, Any] = field(default_factory=dict)

    @property
    def law(self) -> ErrorLaw:
        """The error law, with fixed shapes still among its shapes."""
        return self.family.law

    @cached_property
    def layout(self) -> Layout:
        """The labels of all coefficients, fixed ones included."""
        return Layout.of(self.family, self.recipe)

    @property
    def free(self) -> list[int]:
        """The positions of the estimated coefficients."""
        return [i for i in range(len(self.layout.labels)) if i not in self.held]

    @property
    def coefficients(self) -> Array:
        """All coefficients, in the core's signs."""
        return self.completed(self.estimate.coefficients)

    @property
    def root(self) -> Array:
        """The root of the covariance of all coefficients; zero for fixed ones."""
        root = np.zeros((len(self.layout.labels), self.estimate.root.shape[1]))
        root[self.free] = self.estimate.root
        return root

    @property
    def log_likelihood(self) -> float:
        """The plain log-likelihood on the time scale."""
        return self.estimate.log_likelihood - self.log_jacobian

    @property
    def criteria(self) -> dict[str, float]:
        """The information criteria on the time scale."""
        return information_criteria(self.log_likelihood, len(self.free), self.n_observations)

    def completed(self, free_coefficients: Array) -> Array:
        """Put the fixed coefficients among the free ones, along the last axis."""
        full = np.empty((*free_coefficients.shape[:-1], len(self.layout.labels)))
        full[..., self.free] = free_coefficients
        full[..., list(self.held)] = list(self.held.values())
        return full

    def trained(self) -> Training:
        """Return the training rows, or say why there are none."""
        if self.training is None:
            raise NoTrainingDataError(
                "This needs the training rows, which a saved model does not hold. Fit the model again, or use pickle."
            )
        return self.training

    def problem_on(self, dataset: Dataset) -> Problem:
        """Pose the model on other rows; its coefficients are `coefficients`."""
        scale = dataset.scale[:, : self.layout.n_scale]
        return Problem(self.law, dataset.response, dataset.location, scale, dataset.offset)

    def subjects(self, df: pd.DataFrame) -> Subjects:
        """Read the covariates of a frame."""
        recipe = self.recipe
        scale = recipe.scale.matrix(df)[:, : self.layout.n_scale]
        return Subjects(self.law, recipe.location.matrix(df), scale, recipe.roles.offset(df))

    def lifetimes_of(self, dataset: Dataset) -> Lifetimes:
        """Return the fitted distribution of each row of a data set."""
        scale = dataset.scale[:, : self.layout.n_scale]
        return Subjects(self.law, dataset.location, scale, dataset.offset).lifetimes(self.coefficients)

    @cached_property
    def timeline(self) -> Array:
        """The default times of predicted curves: those observed, thinned evenly by rank on large fits."""
        if "timeline" in self.known:
            return np.asarray(self.known["timeline"], dtype=float)
        response = self.trained().dataset.response
        times = np.unique(response.upper if self.recipe.roles.censoring == "left" else response.lower)
        return times[np.linspace(0, len(times) - 1, min(len(times), _MOST_DEFAULT_TIMES)).round().astype(int)]

    @cached_property
    def central_values(self) -> Mapping[Hashable, Any]:
        """The covariates of a typical subject."""
        if "central_values" in self.known:
            return dict(self.known["central_values"])
        return self.trained().dataset.central_values()

    @cached_property
    def concordance_index(self) -> float:
        """Harrell's C of the predicted medians on the training rows."""
        if "concordance_index" in self.known:
            return float(self.known["concordance_index"])
        return self.concordance_on(self.trained().dataset)

    def concordance_on(self, dataset: Dataset) -> float:
        """Return Harrell's C of the predicted medians on a data set."""
        return concordance(dataset.response, self.lifetimes_of(dataset).percentile(0.5))

    @cached_property
    def null_log_likelihood(self) -> float:
        """The log-likelihood, on the time scale, with every free slope at zero."""
        if "null_log_likelihood" in self.known:
            return float(self.known["null_log_likelihood"])
        if not self.null_degrees_of_freedom:
            return self.log_likelihood
        training = self.trained()
        problem = training.problem
        ones = np.broadcast_to(1.0, (len(problem.response), 1))
        n_location, n_scale = self._null_widths()
        null = replace(problem, location=ones[:, :n_location], scale=ones[:, :n_scale], penalty=None)
        return fit(null).log_likelihood - self.log_jacobian

    @property
    def null_degrees_of_freedom(self) -> int:
        """How many more coefficients this model has than the one without covariates."""
        if "null_degrees_of_freedom" in self.known:
            return int(self.known["null_degrees_of_freedom"])
        problem = self.trained().problem
        return int(problem.location.shape[1] + problem.scale.shape[1] - sum(self._null_widths()))

    def _null_widths(self) -> list[int]:
        """Count, for each design, whether it can express a constant."""
        problem = self.trained().problem
        return [int(spans_constant(design)) for design in (problem.location, problem.scale)]


@dataclass(frozen=True)
class Subjects:
    """The design rows of some subjects."""

    law: ErrorLaw
    location: Array
    scale: Array
    offset: Array | None

    def __len__(self) -> int:
        return len(self.location)

    def take(self, rows: Any) -> Subjects:
        """Return the given subjects."""
        return Subjects(
            self.law, self.location[rows], self.scale[rows], None if self.offset is None else self.offset[rows]
        )

    def lifetimes(self, coefficients: Array, after: Any = 0.0) -> Lifetimes:
        """Return their distributions under one vector of all coefficients."""
        p, q = self.location.shape[1], self.scale.shape[1]
        # Summing column by column gives equal rows equal predictions, which BLAS does not promise.
        mu, log_sigma = np.zeros(len(self)) if self.offset is None else self.offset.copy(), np.zeros(len(self))
        for total, design, slopes in (
            (mu, self.location, coefficients[:p]),
            (log_sigma, self.scale, coefficients[p : p + q]),
        ):
            for column, slope in zip(design.T, slopes, strict=True):
                total += column * slope
        return Lifetimes(self.law, mu, log_sigma, list(coefficients[p + q :]), after)


class NoTrainingDataError(ValueError, AttributeError):
    """The model has no training rows."""
