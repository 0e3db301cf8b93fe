"""The built-in error laws."""

from .gamma import GeneralizedGamma
from .law import ErrorLaw
from .shape import Shape
from .steps import Logistic, Normal

SMALLEST_EXTREME_VALUE = ErrorLaw("Weibull")
LARGEST_EXTREME_VALUE = SMALLEST_EXTREME_VALUE.reflected().named("Frechet")
NORMAL = ErrorLaw("LogNormal", (Normal(),))
LOGISTIC = ErrorLaw("LogLogistic", (Logistic(),))

CLASSICAL = (SMALLEST_EXTREME_VALUE, NORMAL, LOGISTIC, LARGEST_EXTREME_VALUE)

# Each start lies in a basin that holds the best mode of some real or simulated data set.
LNGEFW = (
    LARGEST_EXTREME_VALUE.survival_power("a")
    .cdf_power("b")
    .survival_power("theta")
    .named("LNGEFW", starts=[(1, 0.5, 0.5), (2, 0.5, 2), (5, -2.5, -3.6), (-1, 2, 2), (2, -1, -2), (4.5, -4, -1.5)])
)
LBXII = LOGISTIC.survival_power("k").named("LBXII", starts=[(-1,), (1.5,)])
LTLF = LARGEST_EXTREME_VALUE.survival_power(2).cdf_power("alpha").named("LTLF", starts=[(-2,), (0,), (2,)])
LTLGW = (
    ErrorLaw("LTLGW", shapes=LTLF.shapes)
    .cdf_power("theta")
    .survival_power(2)
    .cdf_power("alpha")
    .named("LTLGW", starts=[(0, 0), (-2, 2.5), (2, -2), (1.5, 1.5)])
)
GENERALIZED_GAMMA = ErrorLaw(
    "GeneralizedGamma", (GeneralizedGamma("lambda"),), (Shape("lambda", "identity"),), starts=((-0.7,), (0.9,))
)
