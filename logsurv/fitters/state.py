"""A fitter's constructor arguments and its fitted state."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any, Self

from lifelines.fitters import RegressionFitter
from lifelines.utils import CensoringType

from ..model.layout import Family
from ..model.record import FittedModel

PARAMETERS = ("alpha", "penalizer", "l1_ratio", "fit_intercept", "model_ancillary", "guard", "fixed")


class NotFittedError(ValueError, AttributeError):
    """A result was asked of a fitter that has not been fitted."""


class FitterState(RegressionFitter):
    """Holds the arguments and, after a fit, one immutable model; so no trace of an earlier fit can remain."""

    _family: Family
    _fitted: FittedModel | None = None

    # lifelines' AFT fitters have these, and never change them.
    strata = None
    force_no_intercept = False

    def __init__(
        self,
        alpha: float = 0.05,
        penalizer: Any = 0.0,
        l1_ratio: float = 0.0,
        fit_intercept: bool = True,
        model_ancillary: bool = False,
        *,
        guard: bool = True,
        fixed: Mapping[Any, float] | None = None,
    ) -> None:
        super().__init__(alpha=alpha)
        self.penalizer = penalizer
        self.l1_ratio = l1_ratio
        self.fit_intercept = fit_intercept
        self.model_ancillary = model_ancillary
        self.guard = guard
        self.fixed = fixed

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the constructor's arguments.

        Parameters
        ----------
        deep : bool
            Accepted for scikit-learn; a fitter holds no other estimator.

        Returns
        -------
        dict
        """
        return {name: getattr(self, name) for name in PARAMETERS}

    def set_params(self, **params: Any) -> Self:
        """Change constructor arguments for the next fit.

        Returns
        -------
        self
        """
        if unknown := sorted(set(params) - set(PARAMETERS)):
            raise ValueError(f"{type(self).__name__} has no parameter {unknown[0]!r}. It has {list(PARAMETERS)}.")
        if "alpha" in params and not 0 < params["alpha"] <= 1:
            raise ValueError("alpha must be between 0 and 1.")
        for name, value in params.items():
            setattr(self, name, value)
        return self

    @property
    def _model(self) -> FittedModel:
        if self._fitted is None:
            raise NotFittedError(f"This {type(self).__name__} has not been fitted. Call fit first.")
        return self._fitted

    def _adopt(self, model: FittedModel | None) -> Self:
        self._fitted = model
        self._censoring_type = None if model is None else CensoringType(model.recipe.roles.censoring)
        return self

    def _unfitted_copy(self) -> Self:
        return copy.copy(self)._adopt(None)

    def __repr__(self) -> str:
        name = f"logsurv.{type(self).__name__}"
        if self._fitted is None:
            return f"<{name}>"
        model = self._fitted
        return (
            f"<{name}: fitted with {model.n_observations:.10g} total observations, "
            f"{model.n_observations - model.n_exact:.10g} {model.recipe.roles.censoring}-censored observations>"
        )
