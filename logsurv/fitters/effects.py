"""The fitters' plots of covariate effects, and the rest of lifelines' surface."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..data.errors import unknown_column
from ..model.record import FittedModel
from ..plotting.curves import draw_curves
from ..plotting.effects import draw_coefficients
from .fitting import Fitting
from .predictions import Predictions
from .results import Results

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CURVES = ("survival_function", "hazard", "cumulative_hazard")


@dataclass(frozen=True)
class Regressors:
    """The designs of a fit, with the methods of lifelines' ``regressors``."""

    _model: FittedModel

    def keys(self) -> Iterator[str]:
        """Iterate over the names of the parameter blocks."""
        return iter(self._model.layout.index.unique("param"))

    def transform_df(self, df: pd.DataFrame) -> pd.DataFrame:
        """Return the design matrices of a frame, side by side under the labels of ``params_``."""
        subjects = self._model.subjects(df)
        shapes = np.ones((len(df), len(self._model.law.shapes)))
        return pd.DataFrame(np.hstack([subjects.location, subjects.scale, shapes]), df.index, self._model.layout.index)


class Effects(Fitting, Results, Predictions):
    """Adds the plots of effects."""

    @property
    def regressors(self) -> Regressors:
        """The designs; ``regressors.transform_df(df)`` gives the design matrix."""
        return Regressors(self._model)

    @property
    def hazard_ratios_(self) -> pd.Series:
        """``exp(params_)``. The name is lifelines'; for slopes these are time ratios, as in `time_ratios`."""
        return np.exp(self.params_).rename("exp(coef)")

    def compute_followup_hazard_ratios(
        self, training_df: pd.DataFrame, followup_times: Iterable[float]
    ) -> pd.DataFrame:
        """Refit with follow-up cut short at each time.

        Parameters
        ----------
        training_df : DataFrame
        followup_times : iterable of float

        Returns
        -------
        DataFrame
            `hazard_ratios_` by follow-up time.
        """
        dataset, ratios = self._read(training_df), {}
        for time in sorted(followup_times):
            entered = dataset.take(dataset.response.entries < time)
            response = entered.response
            cut = replace(
                response,
                lower=np.minimum(response.lower, time),
                upper=np.where(response.upper <= time, response.upper, np.inf),
            )
            if not cut.failed.any():
                raise ValueError(f"No event has happened by time {time}. Use later follow-up times.")
            ratios[time] = self._unfitted_copy()._adopt(self._train(replace(entered, response=cut), {})).hazard_ratios_
        return pd.DataFrame(ratios).T

    def plot(self, columns: Any = None, parameter: Any = None, ax: Axes | None = None, **errorbar_kwargs: Any) -> Axes:
        """Plot the coefficients with their Wald intervals.

        Parameters
        ----------
        columns : list, optional
            The covariates to show.
        parameter : str or list, optional
            The blocks to show, such as ``"mu_"``.
        ax : matplotlib.axes.Axes, optional
        **errorbar_kwargs
            Passed to matplotlib's ``errorbar``.

        Returns
        -------
        matplotlib.axes.Axes
        """
        params = self.params_
        for level, wanted in (("param", parameter), ("covariate", columns)):
            if wanted is not None:
                names = params.index.get_level_values(level)
                params = pd.concat([params[names == name] for name in _known(wanted, names.unique())])
        if columns is None:
            params = params.groupby(level="param", sort=False, group_keys=False).apply(pd.Series.sort_values)
        reach = ndtri(1 - self.alpha / 2) * self.standard_errors_[params.index]
        return draw_coefficients(params, reach, self.alpha, ax, errorbar_kwargs)

    def plot_partial_effects_on_outcome(
        self,
        covariates: Any,
        values: Any,
        plot_baseline: bool = True,
        times: Any = None,
        y: str = "survival_function",
        ax: Axes | None = None,
        **kwargs: Any,
    ) -> Axes:
        """Plot curves for a typical subject as some covariates vary.

        Parameters
        ----------
        covariates : str or list
        values : list
            One value for each curve, or one row of values if there are several covariates.
        plot_baseline : bool
            Whether to add the typical subject's own curve.
        times : array, optional
        y : {"survival_function", "hazard", "cumulative_hazard"}
        ax : matplotlib.axes.Axes, optional
        **kwargs
            Passed to pandas' ``plot``.

        Returns
        -------
        matplotlib.axes.Axes
        """
        if y not in _CURVES:
            raise ValueError(f"y must be one of {', '.join(_CURVES)}; got {y!r}.")
        typical = self._central_values
        names = _known(covariates, typical.columns)
        settings = pd.DataFrame(list(values) if pd.api.types.is_list_like(values) else [values])
        if settings.shape[1] != len(names):
            raise ValueError(f"Each entry of values needs one value for each of {names}.")
        subjects = typical.iloc[[0] * len(settings)].reset_index(drop=True)
        subjects[names] = settings
        rows = settings.itertuples(index=False)
        subjects.index = [", ".join(f"{name}={value}" for name, value in zip(names, row, strict=True)) for row in rows]
        predict = getattr(self, f"predict_{y}")
        baseline = predict(typical, times=times) if plot_baseline else None
        return draw_curves(predict(subjects, times=times), baseline, y, ax, kwargs)


def _known(wanted: Any, available: pd.Index) -> list[Hashable]:
    names = list(wanted) if pd.api.types.is_list_like(wanted) else [wanted]
    for name in names:
        if name not in available:
            raise unknown_column(name, available)
    return names
