"""The three ways to fit, which differ only in how they read the outcome."""

from __future__ import annotations

import sys
from collections.abc import Hashable, Mapping
from dataclasses import fields, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ..caller import user_namespace, warn_of
from ..data.dataset import Dataset, prepare
from ..data.roles import Roles
from ..model.record import FittedModel
from ..model.training import Method, train
from .state import FitterState


class Fitting(FitterState):
    """Adds the ``fit`` methods."""

    def fit(
        self,
        df: pd.DataFrame,
        duration_col: Hashable,
        event_col: Hashable = None,
        ancillary: Any = None,
        fit_intercept: bool | None = None,
        show_progress: bool = False,
        timeline: Any = None,
        weights_col: Hashable = None,
        robust: bool = False,
        initial_point: Any = None,
        entry_col: Hashable = None,
        formula: str | None = None,
        fit_options: Mapping[str, Any] | None = None,
        cluster_col: Hashable = None,
        offset_col: Hashable = None,
        event_value: Any = None,
        missing: str = "raise",
    ) -> Self:
        """Fit to right-censored lifetimes.

        Parameters
        ----------
        df : DataFrame
            One row for each subject. It is not changed.
        duration_col : str
            The time of the event or of censoring.
        event_col : str, optional
            Whether the event was seen: 1/0, true/false, yes/no, dead/alive or
            event/censored. Without it every row is an event.
        ancillary : bool, str or DataFrame, optional
            Covariates of log sigma: True for those of the location, a formula, or a frame of them.
        fit_intercept : bool, optional
            Overrides the constructor's choice for this fit.
        show_progress : bool
            Print the outcome of the fit to standard error.
        timeline : array, optional
            The default times of predicted curves.
        weights_col : str, optional
            Frequencies or, with `robust`, sampling weights, whose scale has no effect.
        robust : bool
            Use the sandwich covariance.
        initial_point : array or dict, optional
            One more starting point, laid out like ``params_``.
        entry_col : str, optional
            The time of delayed entry.
        formula : str, optional
            The covariates, such as ``"age + C(stage) + bs(dose, df=4)"``. By default
            every column that has no other role. A formula is Python code: never
            build one from text that you do not trust.
        fit_options : dict, optional
            ``maxiter`` for each climb, and ``ftol``, the gain per row at which it stops.
            ``{"condense": False}`` searches large data on all rows, and not on a summary.
        cluster_col : str, optional
            Groups of dependent rows; gives the clustered sandwich covariance.
        offset_col : str, optional
            A known term added to the location of log time.
        event_value : scalar or list, optional
            The value of `event_col` that marks an event; all others are censored.
        missing : {"raise", "drop"}
            What to do with rows that lack a value that the model uses.

        Returns
        -------
        self
        """
        return self._fit("right", locals())

    def fit_right_censoring(self, *args: Any, **kwargs: Any) -> Self:
        """Call `fit`."""
        return self.fit(*args, **kwargs)

    def fit_left_censoring(
        self,
        df: pd.DataFrame,
        duration_col: Hashable = None,
        event_col: Hashable = None,
        ancillary: Any = None,
        fit_intercept: bool | None = None,
        show_progress: bool = False,
        timeline: Any = None,
        weights_col: Hashable = None,
        robust: bool = False,
        initial_point: Any = None,
        entry_col: Hashable = None,
        formula: str | None = None,
        fit_options: Mapping[str, Any] | None = None,
        cluster_col: Hashable = None,
        offset_col: Hashable = None,
        event_value: Any = None,
        missing: str = "raise",
    ) -> Self:
        """Fit to left-censored lifetimes: a row without the event ended before its duration.

        The arguments are those of `fit`.

        Returns
        -------
        self
        """
        return self._fit("left", locals())

    def fit_interval_censoring(
        self,
        df: pd.DataFrame,
        lower_bound_col: Hashable,
        upper_bound_col: Hashable,
        event_col: Hashable = None,
        ancillary: Any = None,
        fit_intercept: bool | None = None,
        show_progress: bool = False,
        timeline: Any = None,
        weights_col: Hashable = None,
        robust: bool = False,
        initial_point: Any = None,
        entry_col: Hashable = None,
        formula: str | None = None,
        fit_options: Mapping[str, Any] | None = None,
        cluster_col: Hashable = None,
        offset_col: Hashable = None,
        event_value: Any = None,
        missing: str = "raise",
    ) -> Self:
        """Fit to lifetimes known to lie between two bounds.

        The remaining arguments are those of `fit`.

        Parameters
        ----------
        lower_bound_col : str
            Zero or empty for a left-censored row.
        upper_bound_col : str
            Infinite or empty for a right-censored row, and equal to the lower bound for an exact event.
        event_col : str, optional
            If given, it must mark exactly the rows with equal bounds.

        Returns
        -------
        self
        """
        return self._fit("interval", locals())

    def _fit(self, censoring: str, arguments: Mapping[str, Any]) -> Self:
        self._adopt(None)
        model = self._train(self._prepare(censoring, arguments), arguments)
        if arguments["show_progress"]:
            outcome = f"{model.estimate.status} estimate, log-likelihood {model.log_likelihood:.4f}"
            print(f"{model.law.name}: {outcome}", file=sys.stderr)
        self._adopt(model)
        warn_of(model.notes)
        return self

    def _design_choices(self, arguments: Mapping[str, Any]) -> tuple[Any, bool]:
        """Return the ancillary covariates and whether there is an intercept."""
        ancillary, intercept = arguments.get("ancillary"), arguments.get("fit_intercept")
        if ancillary is None or ancillary is False:
            ancillary = bool(self.model_ancillary)
        return ancillary, bool(self.fit_intercept if intercept is None else intercept)

    def _prepare(self, censoring: str, arguments: Mapping[str, Any]) -> Dataset:
        roles = Roles(censoring, **{f.name: arguments[f.name] for f in fields(Roles) if f.name in arguments})
        return prepare(
            arguments["df"],
            roles,
            arguments.get("formula"),
            *self._design_choices(arguments),
            missing=arguments.get("missing", "raise"),
            sampling_weights=bool(arguments.get("robust")),
            namespace=user_namespace(),
        )

    def _train(self, dataset: Dataset, arguments: Mapping[str, Any]) -> FittedModel:
        options = {name: arguments.get(name) for name in ("initial_point", "fit_options")}
        method = Method(self.penalizer, self.l1_ratio, self.guard, self.fixed, bool(arguments.get("robust")), **options)
        model = train(self._family, dataset, method)
        if arguments.get("timeline") is None:
            return model
        return replace(
            model, known={"timeline": np.sort(np.atleast_1d(np.asarray(arguments["timeline"], dtype=float)))}
        )
