"""The Stanford heart transplant data with the transplant when it happened, beside the LNGEFW paper's analysis."""

import pandas as pd

from logsurv import LNGEFWFitter, WeibullAFTFitter, compare
from logsurv.datasets import load_heart, load_stanford

formula = "age + surgery + transplant"
heart, stanford = load_heart(), load_stanford()

rows = {}
for name, fitter in {"Weibull": WeibullAFTFitter, "LNGEFW": LNGEFWFitter}.items():
    at_the_start = fitter().fit(stanford, "time", "event", formula=formula)
    when_it_happened = fitter().fit_time_varying(heart, formula=formula)
    rows[name, "known at time 0, as in the paper"] = at_the_start.time_ratios().loc["transplant"]
    rows[name, "from the day of the operation"] = when_it_happened.time_ratios().loc["transplant"]
print("The time ratio of a transplant, with its 95% interval:")
print(pd.DataFrame(rows).T.round(2).to_string())
print("\nOnly those who lived long enough got a heart. Taken as known at the start, that wait counts as a benefit.\n")

ranking = compare(heart, event_col="event", formula=formula, id_col="id", start_col="start", stop_col="stop")
print(ranking[["n_params", "AIC", "BIC", "status"]].round(1).to_string())
print(ranking.attrs["verdict"])
