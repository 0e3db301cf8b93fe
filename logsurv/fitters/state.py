"""A fitter's constructor arguments and its fitted state."""

from __future__ import annotations

import copy
from typing import Any, ClassVar, Self

from lifelines.fitters import RegressionFitter
from lifelines.utils import CensoringType

from ..model.protocol import Model
from ..model.views import View


class NotFittedError(ValueError, AttributeError):
    """A result was asked of a fitter that has not been fitted."""


class FitterState(RegressionFitter):
    """Holds the arguments and, after a fit, one immutable model; so no trace of an earlier fit can remain."""

    _arguments: ClassVar[tuple[str, ...]]
    _fitted: Model | None = None
    _view = View()

    # lifelines' AFT fitters have these, and never change them.
    strata = None
    force_no_intercept = False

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
        return {name: getattr(self, name) for name in self._arguments}

    def set_params(self, **params: Any) -> Self:
        """Change constructor arguments for the next fit.

        Returns
        -------
        self
        """
        if unknown := sorted(set(params) - set(self._arguments)):
            raise ValueError(f"{type(self).__name__} has no parameter {unknown[0]!r}. It has {list(self._arguments)}.")
        if "alpha" in params and not 0 < params["alpha"] <= 1:
            raise ValueError("alpha must be between 0 and 1.")
        for name, value in params.items():
            setattr(self, name, value)
        return self

    @property
    def _model(self) -> Model:
        if self._fitted is None:
            raise NotFittedError(f"This {type(self).__name__} has not been fitted. Call fit first.")
        return self._fitted

    def _adopt(self, model: Model | None) -> Self:
        self._fitted, self._view = model, View()
        self._censoring_type = None if model is None else CensoringType(model.lead.recipe.roles.censoring)
        return self

    def _viewed(self, view: View) -> Self:
        viewed = copy.copy(self)
        viewed._view = view
        return viewed

    def __repr__(self) -> str:
        name = f"logsurv.{type(self).__name__}"
        if self._fitted is None:
            return f"<{name}>"
        model = self._fitted.lead
        return (
            f"<{name}: fitted with {model.n_observations:.10g} total observations, "
            f"{model.n_observations - model.n_exact:.10g} {model.recipe.roles.censoring}-censored observations>"
        )


def model_of(fitter: FitterState) -> Model:
    """Return a fitter's model, for the layers above."""
    return fitter._model


def holding(fitter: Any, model: Model | None) -> Any:
    """Return a copy of a fitter that holds the given model, or none."""
    return copy.copy(fitter)._adopt(model)
