"""Parametric survival regression with flexible error laws, behind lifelines' interface."""

from ._version import __version__
from .api.compare import compare
from .api.functions import likelihood_ratio_test, load
from .api.samples import compare_distributions, fit_distribution, fit_statistics
from .fitters.aft import AFTFitter
from .fitters.averaged import AveragedFitter
from .fitters.laws import (
    ExponentialAFTFitter,
    FrechetAFTFitter,
    GammaAFTFitter,
    GeneralizedGammaAFTFitter,
    LNGEFWFitter,
    LogBurrXIIFitter,
    LogLogisticAFTFitter,
    LogNormalAFTFitter,
    LTLFFitter,
    LTLGWFitter,
    NEGFitter,
    NEGIGWFitter,
    NIWXGFitter,
    TNGIWFitter,
    WeibullAFTFitter,
)
from .fitters.structured import GompertzFitter, ProportionalHazardsFitter, ProportionalOddsFitter, SplineFitter
from .plotting.ranking import plot_comparison
from .reading.table import read_table
from .report.page import make_report
from .simulation.study import simulation_study

__all__ = [
    "AFTFitter",
    "AveragedFitter",
    "ExponentialAFTFitter",
    "FrechetAFTFitter",
    "GammaAFTFitter",
    "GeneralizedGammaAFTFitter",
    "GompertzFitter",
    "LNGEFWFitter",
    "LTLFFitter",
    "LTLGWFitter",
    "LogBurrXIIFitter",
    "LogLogisticAFTFitter",
    "LogNormalAFTFitter",
    "NEGFitter",
    "NEGIGWFitter",
    "NIWXGFitter",
    "ProportionalHazardsFitter",
    "ProportionalOddsFitter",
    "SplineFitter",
    "TNGIWFitter",
    "WeibullAFTFitter",
    "__version__",
    "compare",
    "compare_distributions",
    "fit_distribution",
    "fit_statistics",
    "likelihood_ratio_test",
    "load",
    "make_report",
    "plot_comparison",
    "read_table",
    "simulation_study",
]
