"""The fitters' methods for intervals and contrasts."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from lifelines.exceptions import ConvergenceWarning

from .._types import Array
from ..caller import warn
from ..data.dataset import as_frame
from ..data.errors import unknown_column
from ..data.limits import check_prediction_size
from ..inference.bayes import model_chains
from ..inference.bootstrap import Resampling, bootstrap_coefficients, percentile_bounds
from ..inference.derived import QUANTITIES, subject_intervals
from ..inference.posterior import Posterior
from ..inference.profile import can_profile, profile_bounds
from ..inference.standardize import standardized
from .predictions import Predictions, not_negative, probabilities
from .results import Results, bound_labels

_MOST_DEFAULT_VALUES = 10
_EVENTS_FOR_WALD_RATIOS = 5000


class Uncertainty(Results, Predictions):
    """Adds intervals for coefficients and predictions, all at level ``1 - alpha``."""

    def confidence_intervals(
        self,
        method: str = "profile",
        parameters: Sequence[Any] | None = None,
        *,
        n_resamples: int = 999,
        random_state: Any = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """Compute intervals for coefficients.

        Parameters
        ----------
        method : {"profile", "bootstrap", "wald"}
            The bootstrap resamples rows, or clusters, and takes percentiles.
        parameters : list, optional
            Covariates of the location, or labels of `params_`. By default all.
        n_resamples, random_state
            For the bootstrap.
        n_jobs, progress
            As in `residual_envelope`.

        Returns
        -------
        DataFrame
            Laid out like `confidence_intervals_`. A bound that the data do not set is infinite.
        """
        model, layout = self._model, self._model.layout
        _check_choice("method", method, ("profile", "bootstrap", "wald"))
        keys = layout.labels if parameters is None else [parameters] if isinstance(parameters, str) else parameters
        positions = [layout.position(key) for key in keys]
        if method == "wald":
            return self.confidence_intervals_.iloc[positions]
        if method == "profile":
            bounds = profile_bounds(model, positions, self.alpha, n_jobs, progress)
        else:
            draws = bootstrap_coefficients(model, Resampling(n_resamples, random_state, n_jobs, progress))
            bounds = percentile_bounds(draws, self.alpha).T[positions]
        bounds = np.sort(bounds * layout.signs[positions, None], axis=1)
        return pd.DataFrame(bounds, layout.index[positions], bound_labels(self.alpha))

    def time_ratios(self, method: str | None = None, **kwargs: Any) -> pd.DataFrame:
        """Tabulate the factor by which one more unit of each covariate multiplies the lifetime.

        Parameters
        ----------
        method : {"profile", "bootstrap", "wald"}, optional
            By default "profile". It is "wald" for a robust, penalised or loaded model, and for a regular fit
            with over 5,000 events, where the two agree.
        **kwargs
            Passed to `confidence_intervals`.

        Returns
        -------
        DataFrame
            ``time_ratio``, ``lower``, ``upper`` and Wald's ``p``, with the method in ``attrs``.
        """
        model, layout = self._model, self._model.layout
        ample = model.n_events > _EVENTS_FOR_WALD_RATIOS and model.estimate.status == "regular"
        method = method or ("profile" if can_profile(model) and model.training is not None and not ample else "wald")
        positions = [i for i in layout.slopes if i < layout.n_location]
        bounds = self.confidence_intervals(method, [layout.labels[i] for i in positions], **kwargs).to_numpy()
        summary = self.summary.iloc[positions].droplevel("param")
        with np.errstate(over="ignore"):
            lower, upper = np.exp(bounds.T)
        table = pd.DataFrame({"time_ratio": summary["exp(coef)"], "lower": lower, "upper": upper, "p": summary["p"]})
        table.attrs["method"] = method
        return table

    def predict_interval(
        self,
        df: pd.DataFrame,
        quantity: str = "survival",
        *,
        times: Any = None,
        p: Any = 0.5,
        conditional_after: Any = None,
        ancillary: Any = None,
        method: str = "delta",
        n_resamples: int = 999,
        random_state: Any = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """Predict a quantity with its confidence interval.

        Parameters
        ----------
        df, conditional_after, ancillary
            As in `predict_survival_function`.
        quantity : {"survival", "hazard", "cumulative_hazard", "percentile", "median", "mean", "rmst"}
            "rmst" is the restricted mean survival time up to each of `times`.
        times : array, optional
            By default `timeline`; "rmst" needs them given.
        p : float or array
            Survival probabilities, for "percentile".
        method : {"delta", "bootstrap", "bayes"}
            The delta method works on a scale that keeps the bounds in range. "bayes" gives credible
            bounds from `n_resamples` draws of `sample_posterior`.
        n_resamples, random_state, n_jobs, progress
            As in `confidence_intervals`.

        Returns
        -------
        DataFrame
            ``estimate``, ``se``, ``lower`` and ``upper`` for each subject, and each time or p.
        """
        _check_choice("quantity", quantity, tuple(QUANTITIES))
        chosen = QUANTITIES[quantity]
        points = (
            self._times_for(quantity, times)
            if chosen.point_name == "time"
            else probabilities(p if chosen.point_name else 0.5)
        )
        check_prediction_size(4 * len(points), len(as_frame(df)))
        index, subjects, after = self._subjects(df, ancillary, conditional_after)
        draws = self._draws(method, Resampling(n_resamples, random_state, n_jobs, progress))
        values = subject_intervals(chosen, self._model, subjects, after, points, self.alpha, draws)
        if chosen.point_name is not None:
            labels = [index.to_flat_index().repeat(len(points)), np.tile(points, len(index))]
            index = pd.MultiIndex.from_arrays(labels, names=[index.name or "subject", chosen.point_name])
        return pd.DataFrame(values.T.reshape(-1, 4), index, ["estimate", "se", "lower", "upper"])

    def standardized_contrast(
        self,
        covariate: Hashable,
        values: Sequence[Any] | None = None,
        quantity: str = "survival",
        *,
        times: Any = None,
        df: pd.DataFrame | None = None,
        method: str = "delta",
        n_resamples: int = 999,
        random_state: Any = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """Compare groups after giving them the same mix of the other covariates.

        Everyone in the population is given each value in turn, and their predictions are
        averaged. The intervals take the population's covariates as fixed.

        Parameters
        ----------
        covariate : str
        values : list, optional
            The first is the reference. By default the covariate's levels, or its few distinct values.
        quantity : {"survival", "rmst"}
        times : array, optional
            By default `timeline`; "rmst" needs them given.
        df : DataFrame, optional
            The population. By default the training rows, with their weights.
        method, n_resamples, random_state, n_jobs, progress
            As in `predict_interval`.

        Returns
        -------
        DataFrame
            For each value and time, the ``estimate`` and its ``difference`` from the reference,
            each with an error and bounds, and the difference's ``p``.
        """
        model = self._model
        _check_choice("quantity", quantity, ("survival", "rmst"))
        if covariate not in model.recipe.columns:
            raise unknown_column(covariate, model.recipe.columns)
        population = model.trained().dataset.frame() if df is None else as_frame(df)
        weights = model.trained().dataset.response.weights if df is None else np.ones(len(population))
        if values is None:
            values = model.recipe.columns[covariate].levels or np.unique(population.get(covariate, [])).tolist()
            if model.recipe.columns[covariate].levels is None and len(values) > _MOST_DEFAULT_VALUES:
                raise ValueError(f"{covariate!r} has {len(values):,} values. Name those to compare with values=.")
        if not len(values) or not len(population):
            raise ValueError("A contrast needs at least one entry in values= and one subject in df.")
        points = self._times_for(quantity, times)
        draws = self._draws(method, Resampling(n_resamples, random_state, n_jobs, progress))
        return standardized(
            QUANTITIES[quantity], model, population, weights, covariate, values, points, self.alpha, draws
        )

    def sample_posterior(
        self,
        priors: Mapping[str, tuple[float, float]] | None = None,
        *,
        n_steps: int | None = None,
        random_state: Any = 0,
        progress: bool | None = None,
    ) -> Posterior:
        """Sample the posterior of the coefficients with emcee, which the extra ``logsurv[bayes]`` installs.

        The default prior is flat in the regression coefficients and log sigma. On the shapes it is the
        guard, which keeps the walkers out of the likelihood's spike. A penalizer adds to the prior.

        Parameters
        ----------
        priors : dict, optional
            The (shape, rate) of a gamma prior for the natural value of a positive shape, or of a constant
            scale block: ``"sigma"``, Weibull's ``"rho"`` or the log-logistic ``"beta"``.
        n_steps : int, optional
            Steps of each walker, of which the first half is dropped. By default from 1,000 to 8,000, until mixed.
        random_state, progress
            As in `residual_envelope`.

        Returns
        -------
        Posterior
            Of the free coefficients, with the labels and scales of `params_`.
        """
        model = self._model
        chains = model_chains(model, priors, n_steps, random_state, progress)
        posterior = Posterior.of(chains.coefficients * model.layout.signs[model.free], model.layout.index[model.free])
        for note in posterior.notes:
            warn(note, ConvergenceWarning)
        return posterior

    def _times_for(self, quantity: str, times: Any) -> Array:
        if quantity == "rmst" and (times is None or np.isinf(times).any()):
            raise ValueError("A restricted mean needs a finite horizon: pass times=.")
        return not_negative(self._model.timeline if times is None else times, "times")

    def _draws(self, method: str, choices: Resampling) -> Array | None:
        _check_choice("method", method, ("delta", "bootstrap", "bayes"))
        if method == "bayes":
            model = self._model
            draws = self.sample_posterior(random_state=choices.random_state, progress=choices.progress).draws.to_numpy()
            chosen = np.linspace(0, len(draws) - 1, choices.n_resamples).astype(int)
            return model.completed(draws[chosen] * model.layout.signs[model.free])
        return bootstrap_coefficients(self._model, choices) if method == "bootstrap" else None


def _check_choice(name: str, value: Any, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}; got {value!r}.")
