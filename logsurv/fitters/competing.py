"""Competing risks: what the causes' models say together."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._types import Array
from ..data.dataset import as_frame
from ..data.errors import listing, unknown_column
from ..data.limits import check_prediction_size
from ..diagnostics.incidence import aalen_johansen
from ..diagnostics.nonparametric import MOST_GROUPS, GroupCurves
from ..inference.competing import CAUSE_QUANTITIES, cause_estimates, cause_intervals
from ..model.cohort import Cohort
from ..plotting.incidence import draw_incidences
from .competing_fitting import CauseModels
from .intervals import check_choice, interval_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_AVERAGED, _PLOTTED_TIMES = 150, 60


class CompetingRisksFitter(CauseModels):
    """A model for each cause of failure, where the first to happen ends the follow-up.

    Survival is the product of the causes' own, and a cause's incidence is the integral of its hazard times that.

    Parameters
    ----------
    model : str, class, fitter or dict
        The model of every cause, or one for each by cause, as in `compare`.
    censored_value : scalar or list
        What marks a censored row. Every other value is a cause.
    alpha : float
        One less the level of intervals.
    """

    def predict_cumulative_incidence(
        self, df: pd.DataFrame, cause: Any, times: Any = None, *, conditional_after: Any = None
    ) -> pd.DataFrame:
        """Predict the chance of failing from one cause by each time.

        Parameters
        ----------
        df, times, conditional_after
            As in `AFTFitter.predict_survival_function`.
        cause
            One of `causes_`.

        Returns
        -------
        DataFrame
            Times by subjects.
        """
        return self._curves("incidence", df, cause, times, conditional_after, None)

    def predict_survival_function(
        self, df: pd.DataFrame, times: Any = None, conditional_after: Any = None, *, without: Any = None
    ) -> pd.DataFrame:
        """Predict the chance of no failure of any kind.

        Parameters
        ----------
        df, times, conditional_after
            As in `AFTFitter.predict_survival_function`.
        without : cause or list, optional
            Failure modes to remove. This assumes that the other causes' hazards would stay as they are,
            that is, that the causes act independently given the covariates. No data can test that.

        Returns
        -------
        DataFrame
            Times by subjects. With `without`, ``attrs["assumption"]`` states the assumption.
        """
        return self._curves("survival", df, None, times, conditional_after, without)

    def predict_time_lost(
        self, df: pd.DataFrame, cause: Any, times: Any, *, conditional_after: Any = None
    ) -> pd.DataFrame:
        """Predict the mean time lost to one cause before each horizon: the area under its incidence.

        The arguments and the result are as in `predict_cumulative_incidence`.
        """
        return self._curves("time_lost", df, cause, times, conditional_after, None)

    def predict_interval(
        self,
        df: pd.DataFrame,
        quantity: str = "incidence",
        *,
        cause: Any = None,
        times: Any = None,
        conditional_after: Any = None,
        without: Any = None,
    ) -> pd.DataFrame:
        """Predict a quantity with its interval, by the delta method.

        Parameters
        ----------
        df, cause, times, conditional_after, without
            As in the other predict methods.
        quantity : {"incidence", "survival", "time_lost"}

        Returns
        -------
        DataFrame
            ``estimate``, ``se``, ``lower`` and ``upper`` for each subject and time.
        """
        check_choice("quantity", quantity, tuple(CAUSE_QUANTITIES))
        position, cohorts, points = self._asked(quantity, df, cause, times, conditional_after, without)
        check_prediction_size(4 * len(points), len(cohorts[0]))
        values = cause_intervals(quantity, position, cohorts, points, self.alpha)
        return _with_assumption(interval_table(values, cohorts[0].index, "time", points), without)

    def plot_cumulative_incidence(self, by: Hashable = None, ax: Axes | None = None) -> Axes:
        """Plot each cause's mean fitted incidence over the Aalen-Johansen estimate.

        Parameters
        ----------
        by : str, optional
            A covariate with a few values, each of which gets its own curves.
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        datasets = [fit.dataset for fit in self._fits]
        frames = pd.concat([dataset.frame().reset_index(drop=True) for dataset in datasets], axis=1)
        frame, roles = frames.loc[:, ~frames.columns.duplicated()], datasets[0].recipe.roles
        if not datasets[0].response.first_rows.all():
            raise ValueError("A subject's path after its event is unknown, so there is no mean incidence to plot.")
        if by is not None and by not in frame:
            raise unknown_column(by, frame.columns)
        groups = {None: np.arange(len(frame))} if by is None else frame.groupby(by, observed=True).indices
        if len(groups) > MOST_GROUPS:
            raise ValueError(f"{by!r} has {len(groups):,} values, which is too many to plot. Cut it into groups.")
        curves = []
        for level, rows in groups.items():
            response = datasets[0].response.take(rows)
            observed = aalen_johansen([dataset.response.take(rows) for dataset in datasets])
            start, label = (
                response.entries.min(),
                "" if by is None else f", {by} = {f'{level:g}' if isinstance(level, float) else level}",
            )
            times = (observed[0].times[-1] - start) * np.linspace(0, 1, _PLOTTED_TIMES) ** 2
            chosen, weights = self._representatives(frame.iloc[rows], response.weights, times[-1] / 2)
            fitted = [
                self._curves("incidence", chosen, c, times, start, None).to_numpy() @ weights for c in self.causes_
            ]
            parts = zip(self.causes_, observed, fitted, strict=True)
            curves.append(
                [GroupCurves(f"cause {cause}{label}", seen, start + times, mean) for cause, seen, mean in parts]
            )
        return draw_incidences(curves, roles.time_label, ax)

    def _representatives(self, frame: pd.DataFrame, weights: Array, time: float) -> tuple[pd.DataFrame, Array]:
        """Return subjects at even quantiles of risk, and their shares."""
        if len(frame) <= _MOST_AVERAGED:
            return frame, weights / weights.sum()
        order = np.argsort(self.predict_survival_function(frame, time).to_numpy()[0])
        levels = (np.arange(_MOST_AVERAGED) + 0.5) / _MOST_AVERAGED * weights.sum()
        chosen = order[np.searchsorted(np.cumsum(weights[order]), levels)]
        return frame.iloc[chosen], np.full(_MOST_AVERAGED, 1 / _MOST_AVERAGED)

    def _curves(self, quantity: str, df: Any, cause: Any, times: Any, after: Any, without: Any) -> pd.DataFrame:
        position, cohorts, points = self._asked(quantity, df, cause, times, after, without)
        check_prediction_size(len(points), len(cohorts[0]))
        table = pd.DataFrame(cause_estimates(quantity, position, cohorts, points), points, cohorts[0].index)
        return _with_assumption(table, without)

    def _asked(
        self, quantity: str, df: Any, cause: Any, times: Any, after: Any, without: Any
    ) -> tuple[int, list[Cohort], Array]:
        """Return the cause's position, the subjects under each remaining cause, and the times."""
        removed = [] if without is None else list(without) if pd.api.types.is_list_like(without) else [without]
        fitters = {name: fitter for name, fitter in self.fitters_.items() if name not in removed}
        for name in [*removed, *[cause] * (quantity != "survival")]:
            if name not in self.causes_:
                raise ValueError(f"The cause must be one of {listing(self.causes_)}; got {name!r}.")
        if not fitters or cause in removed:
            raise ValueError("without= must leave a cause, and the one asked about.")
        first, df = next(iter(fitters.values())), as_frame(df)
        points = first._times_for("rmst" if quantity == "time_lost" else quantity, times)
        position = 0 if quantity == "survival" else list(fitters).index(cause)
        return position, [fitter._cohort(df, None, after) for fitter in fitters.values()], points


def _with_assumption(table: pd.DataFrame, without: Any) -> pd.DataFrame:
    if without is not None:
        table.attrs["assumption"] = "Removing a cause leaves the others' hazards as they are. No data can test this."
    return table
