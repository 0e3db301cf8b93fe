"""What the five examples in this folder share. Each takes the number of simulated samples as an argument."""

import sys
import warnings

import pandas as pd
from lifelines.exceptions import StatisticalWarning

from logsurv import compare_distributions

# The tables show every doubt in their status column.
warnings.simplefilter("ignore", StatisticalWarning)


def replicates(default):
    return int(sys.argv[1]) if len(sys.argv) > 1 else default


def application(title, times, laws, printed=None):
    """Rank the laws, Weibull and lognormal without the guard, beside the paper's and the default log-likelihoods."""
    laws = list(dict.fromkeys([*laws, "Weibull", "LogNormal"]))
    plain = compare_distributions(times, laws=laws, guard=False, progress=False)
    table = plain[["n_params", "AIC", "BIC", "KS", "W*", "A*", "status", "log_likelihood"]].assign(
        with_guard=compare_distributions(times, laws=laws, progress=False)["log_likelihood"]
    )
    if printed:
        table["paper"] = pd.Series(printed)
    print(f"\n{title}\n{table.round(3).to_string(na_rep='')}\n{plain.attrs['verdict']}")


def cell(title, study, measure, printed):
    """Print one cell of a simulation, with the paper's figures for maximum likelihood."""
    table = study.droplevel(["n", "censoring"])
    table = table[["truth", "bias", "relative_absolute_bias", measure, f"{measure}_mcse", "coverage", "n_doubtful"]]
    table = table.assign(paper=pd.Series({("mle", name): value for name, value in printed.items()}))
    print(f"\n{title}; the last column is the paper's {measure.upper()}")
    print(table.to_string(float_format="{:.3g}".format, na_rep=""))
