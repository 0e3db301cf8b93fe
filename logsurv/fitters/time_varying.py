"""The fit to start-stop rows."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any, Self, Unpack

import pandas as pd

from ..data.request import Recording, Request
from ..data.roles import Roles
from .fitting import Fitting, known_keywords, shows_recording


class TimeVarying(Fitting):
    """Adds `fit_time_varying`."""

    @shows_recording
    def fit_time_varying(
        self,
        df: pd.DataFrame,
        id_col: Hashable = "id",
        event_col: Hashable = "event",
        start_col: Hashable = "start",
        stop_col: Hashable = "stop",
        *,
        formula: str | None = None,
        ancillary: Any = None,
        fit_intercept: bool | None = None,
        show_progress: bool = False,
        timeline: Any = None,
        weights_col: Hashable = None,
        robust: bool = False,
        initial_point: Any = None,
        fit_options: Mapping[str, Any] | None = None,
        cluster_col: Hashable = None,
        offset_col: Hashable = None,
        event_value: Any = None,
        missing: str = "raise",
        **recording: Unpack[Recording],
    ) -> Self:
        """Fit to start-stop rows, whose covariates hold from `start_col` to `stop_col`.

        In an AFT model a subject ages at the rate that its current covariates set, and keeps the age
        gathered. In other models it has the hazard of its current covariates. Before a subject's
        first row, and through a gap, the next row's covariates apply. The rows may be in any order.
        The remaining arguments are those of `fit`.

        Parameters
        ----------
        id_col : str
            The subject of each row.
        event_col : str
            Whether the row ends in the event, which only a subject's last may.
        start_col, stop_col : str
            A first start above zero is delayed entry.

        Returns
        -------
        self
        """
        if id_col is None or start_col is None:
            raise ValueError("Start-stop rows need id_col= and start_col=.")
        others = (start_col, weights_col, cluster_col, offset_col, event_value)
        roles = Roles("right", stop_col, event_col, None, None, *others, id_col=id_col, **known_keywords(recording))
        request = Request(
            roles, formula, ancillary, fit_intercept, missing, robust, initial_point, fit_options, timeline
        )
        return self._fit(df, request, show_progress)
