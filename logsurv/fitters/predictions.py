"""Predicted curves and times."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .._types import Array
from ..core.lifetimes import Lifetimes
from ..data.dataset import as_frame, with_ancillary
from ..data.limits import check_prediction_size
from ..model.record import Subjects
from .state import FitterState

_CELLS_AT_ONCE = 65_536


class Predictions(FitterState):
    """Adds the ``predict_*`` methods."""

    def predict_survival_function(
        self, df: pd.DataFrame, times: Any = None, conditional_after: Any = None, ancillary: Any = None
    ) -> pd.DataFrame:
        """Predict the probability of surviving each time.

        Parameters
        ----------
        df : DataFrame or Series
            The subjects' covariates.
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
        index, subjects, after = self._subjects(df, ancillary, conditional_after)
        return pd.Series(subjects.lifetimes(self._model.coefficients, after).percentile(probabilities(p)), index)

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
        index, subjects, after = self._subjects(df, ancillary, conditional_after)
        return pd.Series(subjects.lifetimes(self._model.coefficients, after).mean(), index)

    @property
    def median_survival_time_(self) -> float:
        """The median lifetime of a subject with the median, or commonest, of each covariate."""
        return float(self.predict_median(self._central_values).iloc[0])

    @property
    def mean_survival_time_(self) -> float:
        """The mean lifetime of that subject."""
        return float(self.predict_expectation(self._central_values).iloc[0])

    @property
    def _central_values(self) -> pd.DataFrame:
        return pd.DataFrame(dict(self._model.central_values), index=["baseline"])

    def _subjects(self, df: Any, ancillary: Any, conditional_after: Any) -> tuple[pd.Index, Subjects, Array]:
        frame = with_ancillary(as_frame(df), ancillary)
        after = not_negative(0.0 if conditional_after is None else conditional_after, "conditional_after")
        if len(after) not in (1, len(frame)) or np.isinf(after).any():
            raise ValueError(f"conditional_after needs one finite time, or one for each of the {len(frame)} subjects.")
        return frame.index, self._model.subjects(frame), np.broadcast_to(after, len(frame))

    def _curves(
        self, curve: Callable[[Lifetimes, Array], Array], df: Any, times: Any, conditional_after: Any, ancillary: Any
    ) -> pd.DataFrame:
        times = not_negative(self._model.timeline if times is None else times, "times")
        check_prediction_size(len(times), len(as_frame(df)))
        index, subjects, after = self._subjects(df, ancillary, conditional_after)
        coefficients = self._model.coefficients
        values = np.empty((len(times), len(subjects)), order="F")
        width = max(_CELLS_AT_ONCE // max(len(times), 1), 1)
        for first in range(0, len(subjects), width):
            run = slice(first, first + width)
            values[:, run] = curve(subjects.take(run).lifetimes(coefficients, after[run]), times[:, None])
        return pd.DataFrame(values, index=times, columns=index, copy=False)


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
