"""Define an error law from the building blocks, check it, and use it like any other."""

from logsurv import AFTFitter, compare
from logsurv.datasets import load_lung
from logsurv.families import SMALLEST_EXTREME_VALUE, check_law

EXPONENTIATED_WEIBULL = SMALLEST_EXTREME_VALUE.cdf_power("alpha").named("ExponentiatedWeibull")
check_law(EXPONENTIATED_WEIBULL)


class ExponentiatedWeibullFitter(AFTFitter, law=EXPONENTIATED_WEIBULL):
    """Regression whose CDF is a power of Weibull's."""


df = load_lung()
ExponentiatedWeibullFitter().fit(df, "time", "event").print_summary(columns=["coef", "se(coef)", "p"])
print(compare(df, "time", "event", models=[ExponentiatedWeibullFitter, "Weibull"])[["n_params", "AIC", "status"]])

# A power of Weibull's survival function only moves its location, and the checker says so.
try:
    check_law(SMALLEST_EXTREME_VALUE.survival_power("c"))
except ValueError as error:
    print(error)
