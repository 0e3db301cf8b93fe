"""The estimates and statistics of a fit, under lifelines' labels."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from lifelines.exceptions import StatisticalWarning
from lifelines.statistics import StatisticalResult
from scipy.special import chdtrc, log_ndtr, ndtri

from .._types import Array
from ..caller import warn
from ..core.rows import row_log_likelihoods
from ..data.dataset import Dataset
from .state import FitterState


def _criterion(name: str, formula: str) -> Any:
    return property(lambda self: self._model.criteria[name], doc=f"``{formula}``, on the time scale.")


def _role(name: str) -> Any:
    return property(lambda self: getattr(self._model.recipe.roles, name), doc=f"The `{name}` of the fit.")


def bound_labels(alpha: float) -> list[str]:
    """Return lifelines' column labels for an interval."""
    return [f"{100 * (1 - alpha):g}% {side}-bound" for side in ("lower", "upper")]


class Results(FitterState):
    """Adds the fitted attributes."""

    AIC_ = _criterion("AIC", "-2l + 2k")
    AICc_ = _criterion("AICc", "AIC + 2k(k + 1) / (n - k - 1)")
    BIC_ = _criterion("BIC", "-2l + k log n")
    CAIC_ = _criterion("CAIC", "-2l + k(log n + 1)")
    HQIC_ = _criterion("HQIC", "-2l + 2k log log n")

    duration_col = _role("duration_col")
    event_col = _role("event_col")
    lower_bound_col = _role("lower_bound_col")
    upper_bound_col = _role("upper_bound_col")
    entry_col = _role("entry_col")
    weights_col = _role("weights_col")
    cluster_col = _role("cluster_col")
    offset_col = _role("offset_col")

    @property
    def params_(self) -> pd.Series:
        """The coefficients, with sigma and positive shapes on the log scale."""
        layout = self._model.layout
        return pd.Series(self._model.coefficients * layout.signs, layout.index)

    @property
    def variance_matrix_(self) -> pd.DataFrame:
        """The covariance of `params_`; the sandwich one for a robust fit, and zero for what is fixed."""
        layout = self._model.layout
        root = self._model.root * layout.signs[:, None]
        return pd.DataFrame(root @ root.T, layout.index, layout.index)

    @property
    def standard_errors_(self) -> pd.Series:
        """The standard errors of `params_`."""
        return pd.Series(np.linalg.norm(self._model.root, axis=1), self._model.layout.index, name="se")

    @property
    def confidence_intervals_(self) -> pd.DataFrame:
        """Wald intervals for `params_`."""
        params, reach = self.params_, ndtri(1 - self.alpha / 2) * self.standard_errors_.to_numpy()
        return pd.DataFrame(np.c_[params - reach, params + reach], params.index, bound_labels(self.alpha))

    @property
    def summary(self) -> pd.DataFrame:
        """The coefficients with their errors, Wald intervals and tests."""
        params, errors = self.params_, self.standard_errors_.to_numpy()
        coef, (lower, upper) = params.to_numpy(), self.confidence_intervals_.to_numpy().T
        level = f"{100 * (1 - self.alpha):g}%"
        with np.errstate(all="ignore"):
            z = np.where(errors > 0, coef / errors, np.nan)
            log_p = np.log(2) + log_ndtr(-np.abs(z))
            columns = {
                "coef": coef,
                "exp(coef)": np.exp(coef),
                "se(coef)": errors,
                f"coef lower {level}": lower,
                f"coef upper {level}": upper,
                f"exp(coef) lower {level}": np.exp(lower),
                f"exp(coef) upper {level}": np.exp(upper),
                "cmp to": 0.0,
                "z": z,
                "p": np.exp(log_p),
                "-log2(p)": -log_p / np.log(2),
            }
        return pd.DataFrame(columns, params.index)

    @property
    def log_likelihood_(self) -> float:
        """The log-likelihood of the times, with no guard or penalty in it."""
        return self._model.log_likelihood

    @property
    def n_params_(self) -> int:
        """The number of identifiable parameters that were estimated."""
        return len(self._model.free)

    @property
    def status_(self) -> str:
        """``"regular"``, ``"guarded"`` or ``"boundary"``."""
        return self._model.estimate.status

    @property
    def notes_(self) -> tuple[str, ...]:
        """The doubts about this fit, as its warnings gave them."""
        return tuple(note.text for note in self._model.notes)

    @property
    def n_dropped_(self) -> int:
        """The number of rows that ``missing="drop"`` left out."""
        return self._model.n_dropped

    @property
    def concordance_index_(self) -> float:
        """Harrell's C of the predicted medians on the training rows."""
        return self._model.concordance_index

    @property
    def robust(self) -> bool:
        """Whether the covariance is the sandwich one."""
        return self._model.robust

    @property
    def timeline(self) -> Array:
        """The default times of predicted curves."""
        return self._model.timeline.copy()

    @property
    def durations(self) -> pd.Series:
        """The training durations; for interval data, the lower bounds."""
        return self._per_row("upper" if self._model.recipe.roles.censoring == "left" else "lower", self.duration_col)

    @property
    def lower_bound(self) -> pd.Series:
        """The least that each training lifetime can be."""
        return self._per_row("lower", self.lower_bound_col)

    @property
    def upper_bound(self) -> pd.Series:
        """The most that each training lifetime can be."""
        return self._per_row("upper", self.upper_bound_col)

    @property
    def event_observed(self) -> pd.Series:
        """Whether each training lifetime was seen exactly."""
        return self._per_row("exact", self.event_col or "E")

    @property
    def weights(self) -> pd.Series:
        """The training weights; sampling weights are scaled to a mean of one."""
        return self._per_row("weights", self.weights_col or "weights")

    @property
    def entry(self) -> pd.Series:
        """The training entry times."""
        return self._per_row("entries", self.entry_col or "entry")

    def log_likelihood_ratio_test(self) -> StatisticalResult:
        """Test the covariates against the same family without them.

        Returns
        -------
        lifelines.statistics.StatisticalResult
        """
        model = self._model
        statistic, freedom = 2 * (model.log_likelihood - model.null_log_likelihood), model.null_degrees_of_freedom
        return StatisticalResult(
            float(chdtrc(freedom, max(statistic, 0.0))) if freedom else np.nan,
            statistic,
            test_name="log-likelihood ratio test",
            degrees_freedom=freedom,
            null_distribution="chi squared",
        )

    def score(self, df: pd.DataFrame, scoring_method: str = "log_likelihood") -> float:
        """Score the fit on rows that have the training columns; higher is better.

        Parameters
        ----------
        df : DataFrame
        scoring_method : {"log_likelihood", "concordance_index"}
            The log-likelihood is a weighted mean over rows, on the time scale.

        Returns
        -------
        float
        """
        if scoring_method not in ("log_likelihood", "concordance_index"):
            raise ValueError(f"scoring_method must be 'log_likelihood' or 'concordance_index', not {scoring_method!r}.")
        model = self._model
        dataset = self._read(df)
        if scoring_method == "concordance_index":
            return model.concordance_on(dataset)
        response = dataset.response
        total = response.total(row_log_likelihoods(model.problem_on(dataset), model.coefficients))
        return float((total - response.log_jacobian()) / response.total())

    def _read(self, df: pd.DataFrame) -> Dataset:
        dataset = self._model.recipe.read(df)
        if dataset.n_dropped:
            warn(f"Dropped {dataset.n_dropped:,} of {len(df):,} rows for missing values.", StatisticalWarning)
        return dataset

    def _per_row(self, attribute: str, name: Hashable) -> pd.Series:
        dataset = self._model.trained().dataset
        return pd.Series(getattr(dataset.response, attribute), dataset.index, name=name, copy=True)
