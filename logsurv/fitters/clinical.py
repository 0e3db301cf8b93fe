"""The fitters' methods for the tables and plots of a clinical study."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._types import Array
from ..data.dataset import as_frame
from ..diagnostics.groups import Group, groups_of
from ..inference.extrapolation import mean_curves, restricted_means
from ..inference.population import population_interval
from ..inference.terms import term_tests
from ..messages import Note, carrying
from ..model.cohort import Cohort
from ..model.population import cohort_of
from ..plotting.curves import draw_extrapolation
from ..plotting.groups import MOST_BANDS, draw_hazards, draw_survival_fit
from .facts import Facts
from .intervals import Intervals, check_choice

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEW_FAILED = 0.05


class Clinical(Intervals, Facts):
    """Adds joint tests, summaries by group, and the curves beside the data and beyond them."""

    def term_tests(self, method: str | None = None) -> pd.DataFrame:
        """Test each term of the formula as a whole, so that no result depends on a reference level.

        A term is tested together with the interactions that contain it.

        Parameters
        ----------
        method : {"likelihood_ratio", "wald"}, optional
            By default the first. It is "wald" for a robust, penalised or loaded model, for an average,
            and with over 5,000 events.

        Returns
        -------
        DataFrame
            By term: ``df``, ``chi2``, ``p``, a factor's ``reference`` level, and the interactions that the
            test ``includes``. An average has the weighted mean of its members' p-values, and no ``chi2``.
        """
        if method is not None:
            check_choice("method", method, ("likelihood_ratio", "wald"))
        return term_tests(self._model, method)

    def follow_up(self, by: Any = None) -> pd.DataFrame:
        """Count and time the training data, with no model.

        Parameters
        ----------
        by : str or list, optional
            As in `plot_survival_fit`.

        Returns
        -------
        DataFrame
            By group: the weighted ``subjects`` and ``events``, the ``median_follow_up`` by the reverse Kaplan-Meier
            curve of the time since entry, and the observed ``median`` with its bounds. A median that is not
            reached is infinite.
        """
        rows = {group.label or "all": group.follow_up(self.alpha) for group in groups_of(self._model, by)}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("group")

    def survival_at(self, times: Any, by: Any = None) -> pd.DataFrame:
        """Tabulate the curves of `plot_survival_fit` at chosen times.

        Parameters
        ----------
        times : array
        by : str or list, optional
            As in `plot_survival_fit`.

        Returns
        -------
        DataFrame
            By group and time: the number ``at_risk``, the ``observed`` and the mean ``fitted`` survival, each with
            bounds, and whether the time is past the group's follow-up, so that the fit is ``extrapolated``.
        """
        points, tables = self._times(times), {}
        for group in groups_of(self._model, by):
            curve, population = group.observed, group.population
            observed = [curve.at(points, values) for values in (curve.values, *curve.bounds(self.alpha))]
            fitted = population_interval(population, partial(population.seen, points), points, self.alpha)[[0, 2, 3]]
            names = [f"{kind}{side}" for kind in ("observed", "fitted") for side in ("", "_lower", "_upper")]
            columns = {"at_risk": group.at_risk(points), **dict(zip(names, [*observed, *fitted], strict=True))}
            tables[group.label or "all"] = pd.DataFrame(columns | {"extrapolated": points > curve.times[-1]}, points)
        return pd.concat(tables, names=["group", "time"])

    def plot_survival_fit(
        self,
        by: Any = None,
        ax: Axes | None = None,
        *,
        bands: bool | None = None,
        at_risk: bool | None = None,
        failed: bool | None = None,
    ) -> Axes:
        """Plot the mean fitted survival curve over the Kaplan-Meier curve, with a tick at each censoring time.

        Inexact events call for Turnbull's curve instead, and right truncation for Lynden-Bell's.

        Parameters
        ----------
        by : str or list, optional
            Covariates that define groups. One with many values is cut into thirds.
        ax : matplotlib.axes.Axes, optional
        bands : bool, optional
            Whether to shade the observed curves' pointwise bands. By default for up to four groups.
        at_risk : bool, optional
            Whether to write the numbers at risk below. By default only on a new figure, which has room for them.
        failed : bool, optional
            Whether to draw the fraction failed, on its own scale. By default when under 5% have failed.

        Returns
        -------
        matplotlib.axes.Axes
        """
        groups, response = groups_of(self._model, by), self._model.dataset.response
        return draw_survival_fit(
            groups,
            self.alpha,
            ax,
            bands=len(groups) <= MOST_BANDS if bands is None else bands,
            at_risk=ax is None and response.latest is None if at_risk is None else at_risk,
            failed=response.total(response.failed) < _FEW_FAILED * response.n_subjects if failed is None else failed,
        )

    def plot_hazard(self, by: Any = None, ax: Axes | None = None) -> Axes:
        """Plot the fitted hazard of those who survive, over an estimate that is smoothed from the data.

        The plot ends where fewer than ten are at risk. The arguments are as in `plot_survival_fit`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return draw_hazards(groups_of(self._model, by), self.alpha, ax)

    def restricted_means(self, horizon: float, df: pd.DataFrame | None = None) -> pd.DataFrame:
        """Estimate a population's mean survival time up to a horizon, by each model of an average and by the whole.

        Parameters
        ----------
        horizon : float
        df : DataFrame, optional
            The population, such as one arm of a trial. By default the training rows.

        Returns
        -------
        DataFrame
            By model: its ``weight``, the ``estimate`` with its ``lower`` and ``upper`` bound, and the ``survival``
            at the horizon.
        """
        cohort, shares, _ = self._population(df)
        return restricted_means(self._model, cohort, shares, self._one_time(horizon, "horizon"), self.alpha)

    def plot_extrapolation(self, horizon: float, df: pd.DataFrame | None = None, ax: Axes | None = None) -> Axes:
        """Plot the curves behind `restricted_means`, over the observed curve if the rows have outcomes.

        Returns
        -------
        matplotlib.axes.Axes
        """
        model, horizon, (cohort, shares, group) = self._model, self._one_time(horizon, "horizon"), self._population(df)
        curves, means = mean_curves(model, cohort, shares, horizon)
        observed, end = None, model.lead.timeline.max()
        if group is not None:
            net = group.response.background is not None and cohort.background is None
            observed = replace(group.observed_from_origin, method=group.observed.method + ", all causes" * net)
            end = observed.times[-1]
        return draw_extrapolation(curves, means, observed, end, model.lead.recipe.roles.time_label, ax)

    def _population(self, df: pd.DataFrame | None) -> tuple[Cohort, Array, Group | None]:
        """Return the subjects to average over, their shares, and their rows if those have outcomes."""
        model, roles = self._model, self._model.lead.recipe.roles
        if df is not None:
            df = as_frame(df)
            if roles.id_col is not None or not set(roles.columns) <= set(df.columns):
                cohort = self._cohort(df)
                if not len(cohort):
                    raise ValueError("df has no rows.")
                return cohort, np.full(len(cohort), 1 / len(cohort)), None
        elif roles.id_col is not None:
            problem = "Start-stop rows do not say what the covariates will be in the future."
            raise carrying(ValueError, Note("method", problem, "Give the subjects or their paths."))
        dataset = model.dataset if df is None else self._read(df)
        group, weights = Group(model, dataset, np.arange(len(dataset.index))), dataset.response.weights
        if self._view.life_table is not None or self._view.within_groups:
            frame = dataset.frame() if df is None else df if dataset.kept is None else df[dataset.kept]
            return self._cohort(frame), weights / weights.sum(), group
        population = group.population
        return replace(cohort_of(model, population.dataset), background=None), population.shares, group
