"""Parametric survival regression with flexible error laws, behind lifelines' interface."""

from .api.base import AFTFitter
from .api.compare import compare
from .api.functions import likelihood_ratio_test, load
from .api.models import (
    FrechetAFTFitter,
    GeneralizedGammaAFTFitter,
    LNGEFWFitter,
    LogBurrXIIFitter,
    LogLogisticAFTFitter,
    LogNormalAFTFitter,
    LTLFFitter,
    LTLGWFitter,
    WeibullAFTFitter,
)
from .plotting.ranking import plot_comparison

__version__ = "0.1.0"

__all__ = [
    "AFTFitter",
    "FrechetAFTFitter",
    "GeneralizedGammaAFTFitter",
    "LNGEFWFitter",
    "LTLFFitter",
    "LTLGWFitter",
    "LogBurrXIIFitter",
    "LogLogisticAFTFitter",
    "LogNormalAFTFitter",
    "WeibullAFTFitter",
    "compare",
    "likelihood_ratio_test",
    "load",
    "plot_comparison",
]
