"""Parametric survival regression with flexible error laws, behind lifelines' interface."""

from .api.base import AFTFitter
from .api.compare import compare
from .api.models import (
    FrechetAFTFitter,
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
    "LNGEFWFitter",
    "LTLFFitter",
    "LTLGWFitter",
    "LogBurrXIIFitter",
    "LogLogisticAFTFitter",
    "LogNormalAFTFitter",
    "WeibullAFTFitter",
    "compare",
    "plot_comparison",
]
