"""The class that every fitter extends."""

from __future__ import annotations

from typing import Any

from ..families.law import ErrorLaw
from ..model.layout import Family
from .checking import Checking
from .effects import Effects
from .printing import Printing
from .saving import Saving
from .uncertainty import Uncertainty


class AFTFitter(Effects, Printing, Checking, Uncertainty, Saving):
    """The regression ``log T = x'v + sigma * Z``, for censored lifetimes.

    To fit a law of your own, subclass it: ``class MyFitter(AFTFitter, law=my_law)``.

    Parameters
    ----------
    alpha : float
        One less the level of intervals.
    penalizer : float or array
        The elastic-net penalty per observation on standardised slopes, as in lifelines.
    l1_ratio : float
        The lasso's share of the penalty.
    fit_intercept : bool
    model_ancillary : bool
        Whether the covariates also act on log sigma.
    guard : bool
        If False, return the highest plain local maximum with shapes between 1e-4 and 1e4,
        even if it is a spike.
    fixed : dict, optional
        Parameters to hold. A shape or ``"sigma"`` takes its natural value, as in
        ``{"theta": 1}``. A covariate, or a label of ``params_``, takes its value in ``params_``.
    """

    def __init_subclass__(cls, law: ErrorLaw | None = None, blocks: tuple[Any, ...] = (), **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if law is not None:
            cls._family = Family(law, *blocks)
