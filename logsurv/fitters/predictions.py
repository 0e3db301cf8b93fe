"""Predicted curves and times."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from .._types import Array
from ..core.lifetimes import Lifetimes
from ..data.dataset import as_frame, with_ancillary
from ..data.frames import as_pandas
from ..data.limits import check_prediction_size
from ..model.cohort import Cohort
from ..model.views import LifeTable
from .state import FitterState


class Predictions(FitterState):
    """Adds the ``predict_*`` methods."""

    def predict_survival_function(
        self, df: pd.DataFrame, times: Any = None, conditional_after: Any = None, ancillary: Any = None
    ) -> pd.DataFrame:
        """Predict the probability of surviving each time.

        Parameters
        ----------
        df : DataFrame or Series
            The subjects' covariates. After `fit_time_varying`, start-stop rows give each subject a path,
            whose last covariates hold for ever.
        times : array, optional
            By default `timeline`.
        conditional_after : float or array, optional
            How long each subject has already survived. The clock restarts there.
        ancillary : DataFrame, optional
            Covariates of sigma that `df` lacks.

        Returns
        -------
        DataFrame
            Times by subjects.
        """
        return self._curves(Lifetimes.survival, df, times, conditional_after, ancillary)

    def predict_cumulative_hazard(
        self, df: pd.DataFrame, *, ancillary: Any = None, times: Any = None, conditional_after: Any = None
    ) -> pd.DataFrame:
        """Predict the cumulative hazard; arguments and result are as in `predict_survival_function`."""
        return self._curves(Lifetimes.cumulative_hazard, df, times, conditional_after, ancillary)

    def predict_hazard(
        self, df: pd.DataFrame, *, ancillary: Any = None, times: Any = None, conditional_after: Any = None
    ) -> pd.DataFrame:
        """Predict the hazard; arguments and result are as in `predict_survival_function`."""
        return self._curves(Lifetimes.hazard, df, times, conditional_after, ancillary)

    def predict_percentile(
        self, df: pd.DataFrame, *, ancillary: Any = None, p: float = 0.5, conditional_after: Any = None
    ) -> pd.Series:
        """Predict the time that a share `p` of such subjects survive.

        Parameters
        ----------
        df, ancillary, conditional_after
            As in `predict_survival_function`.
        p : float
            A survival probability, so 0.9 gives the time by which a tenth have failed.

        Returns
        -------
        Series
        """
        cohort = self._cohort(df, ancillary, conditional_after)
        return pd.Series(cohort.lifetimes().percentile(probabilities(p)), cohort.index)

    def predict_median(self, df: pd.DataFrame, *, ancillary: Any = None, conditional_after: Any = None) -> pd.Series:
        """Predict the median lifetime; see `predict_percentile`."""
        return self.predict_percentile(df, ancillary=ancillary, conditional_after=conditional_after)

    def predict_expectation(self, df: pd.DataFrame, ancillary: Any = None, conditional_after: Any = None) -> pd.Series:
        """Predict the mean lifetime, which is infinite where the fitted tail is too heavy.

        Parameters
        ----------
        df, ancillary, conditional_after
            As in `predict_survival_function`.

        Returns
        -------
        Series
        """
        cohort = self._cohort(df, ancillary, conditional_after)
        return pd.Series(cohort.lifetimes().mean(), cohort.index)

    def with_life_table(
        self,
        table: pd.DataFrame,
        *,
        age_col: Hashable = "age",
        rate_col: Hashable = "rate",
        year_col: Hashable = None,
        time_per_year: float = 1.0,
    ) -> Self:
        """Return a copy whose predictions are all-cause: they add a life table's hazard to the model's.

        Parameters
        ----------
        table : DataFrame
            One death rate per year for each age, and for each value of any other column, such as sex.
            A rate holds up to the next age listed, and the last for ever. The subjects need the same columns.
        age_col, year_col : str
            These advance with time, from the subject's own values at time zero.
        rate_col : str
        time_per_year : float
            The units of the durations in a year: 365.25 if they are days.

        Returns
        -------
        fitter
        """
        clocks = [age_col] if year_col is None else [age_col, year_col]
        return self._viewed(
            replace(self._view, life_table=LifeTable.of(as_pandas(table), clocks, rate_col, time_per_year))
        )

    @property
    def median_survival_time_(self) -> float:
        """The median lifetime of a subject with the median, or commonest, of each covariate."""
        return float(self.predict_median(self._model.typical_subject()).iloc[0])

    @property
    def mean_survival_time_(self) -> float:
        """The mean lifetime of that subject."""
        return float(self.predict_expectation(self._model.typical_subject()).iloc[0])

    @property
    def _central_values(self) -> pd.DataFrame:
        # lifelines' helpers ask for this.
        return self._model.typical_subject()

    def _cohort(self, df: Any, ancillary: Any = None, conditional_after: Any = None) -> Cohort:
        cohort = self._model.cohort(with_ancillary(as_frame(df), ancillary), self._view)
        after = self._times(0.0 if conditional_after is None else conditional_after, "conditional_after")
        if len(after) not in (1, len(cohort)) or np.isinf(after).any():
            raise ValueError(f"conditional_after needs one finite time, or one for each of the {len(cohort)} subjects.")
        return replace(cohort, after=np.broadcast_to(after, len(cohort)))

    def _times(self, times: Any, name: str = "times") -> Array:
        """Return the given times as a flat array, or else the default ones."""
        return not_negative(self._model.lead.timeline if times is None else times, name)

    def _curves(
        self, curve: Callable[[Lifetimes, Array], Array], df: Any, times: Any, conditional_after: Any, ancillary: Any
    ) -> pd.DataFrame:
        times = self._times(times)
        check_prediction_size(len(times), len(as_frame(df)))
        cohort = self._cohort(df, ancillary, conditional_after)
        values = np.empty((len(times), len(cohort)), order="F")
        for run, some in cohort.runs(len(times) // 4):
            values[:, run] = curve(some.lifetimes(), times[:, None])
        return pd.DataFrame(values, index=times, columns=cohort.index, copy=False)


def not_negative(values: Any, name: str) -> Array:
    """Return one time or several as a flat array."""
    times = np.array(values, dtype=float).ravel()
    if not (times >= 0).all():
        raise ValueError(f"{name} must be zero or more, but has {times[~(times >= 0)][0]}.")
    return times


def probabilities(p: Any) -> Array:
    """Return one survival probability or several as a flat array."""
    values = np.array(p, dtype=float).ravel()
    if not ((values >= 0) & (values <= 1)).all():
        raise ValueError(f"p is a survival probability, between 0 and 1; got {p}.")
    return values
