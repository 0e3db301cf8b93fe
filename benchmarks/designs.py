"""Simulated regression data shared by the benchmarks."""

import numpy as np
import pandas as pd
from scipy import stats
from scipy.optimize import brentq

from logsurv.distributions import lngefw

# The two regression cases of Klakattawi, Khormi and Baharith (2023): the slope, and log time at x = 0.
CASES = {
    "I": (2.9, lngefw(a=2.6, b=4.2, theta=4.6, mu=3.4, sigma=3.6, alpha=0.6, beta=0.7)),
    "II": (5.9, lngefw(a=1.7, b=1.2, theta=5.9, mu=5.7, sigma=4.2, alpha=2.9, beta=0.4)),
}
ERRORS = {
    "Weibull": stats.gumbel_l(3, 0.8),
    "LNGEFW": CASES["I"][1],
    "sharp LNGEFW": lngefw(a=150, b=0.08, theta=0.03, mu=5, sigma=3),
    "lognormal": stats.norm(3, 1),
    "log-logistic": stats.logistic(3, 0.5),
}


def censoring_limit(slope, errors, share=0.3):
    """Return the limit at which censoring times uniform from zero censor the given share."""
    rng = np.random.default_rng(0)
    log_times = slope * rng.uniform(size=200_000) + errors.rvs(200_000, random_state=rng)
    return np.exp(brentq(lambda limit: np.exp(np.minimum(log_times - limit, 0)).mean() - share, -50, 100))


def sample(slope, errors, limit, n, seed):
    """Draw n rows with one uniform covariate."""
    rng = np.random.default_rng(seed)
    x = rng.uniform(size=n)
    times, ends = np.exp(slope * x + errors.rvs(n, random_state=rng)), rng.uniform(0, limit, n)
    return pd.DataFrame({"time": np.minimum(times, ends), "event": times <= ends, "x": x})


def registry(truth, n, seed, censored=0.35, rare_share=None):
    """Draw n rows with ten covariates, three of them binary. `rare_share` makes the last one rare."""
    rng = np.random.default_rng(seed)
    columns = {f"x{j}": rng.normal(size=n) for j in range(7)}
    columns |= {f"x{j}": rng.uniform(size=n) < share for j, share in ((7, 0.5), (8, 0.3), (9, rare_share or 0.2))}
    log_times = ERRORS[truth].rvs(n, random_state=rng)
    for slope, column in zip(np.linspace(-0.5, 0.5, 10), columns.values(), strict=True):
        log_times += slope * column
    log_ends = np.log(rng.exponential(size=n))
    log_ends += np.quantile(log_times - log_ends, 1 - censored)
    outcome = {"time": np.exp(np.minimum(log_times, log_ends)), "event": log_times <= log_ends}
    return pd.DataFrame(columns | outcome).astype(float)
