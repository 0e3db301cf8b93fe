"""The registry data of `designs`, recorded or generated in each way that has a likelihood of its own.

Each case returns a call that fits it, and takes further keywords of `fit`.
"""

from functools import partial

import numpy as np
import pandas as pd
from designs import ERRORS, registry

from logsurv import LNGEFWFitter, ProportionalHazardsFitter, SplineFitter


def plain(truth, n, seed, make=LNGEFWFitter, **changes):
    return partial(make().fit, registry(truth, n, seed, **changes), "time", "event")


def rare_events(truth, n, seed, make=LNGEFWFitter):
    return plain(truth, n, seed, make, censored=0.99)


def rare_category(truth, n, seed, make=LNGEFWFitter):
    return plain(truth, n, seed, make, rare_share=12 / n)


def delayed_entry(truth, n, seed, make=LNGEFWFitter):
    df = registry(truth, n, seed)
    df["entry"] = np.random.default_rng(seed + 1).exponential(df["time"].median() / 4, n)
    return partial(make().fit, df[df["entry"] < df["time"]], "time", "event", entry_col="entry")


def left_censored(truth, n, seed, make=LNGEFWFitter):
    df = registry(truth, n, seed, censored=0.0)
    limit = df["time"].quantile(0.2)
    df = df.assign(time=df["time"].clip(lower=limit), event=df["time"] > limit)
    return partial(make().fit_left_censoring, df, "time", "event")


def interval_censored(truth, n, seed, make=LNGEFWFitter, **options):
    """Each subject is inspected at its own pace, on average four times by the median time."""
    df = registry(truth, n, seed)
    time, event = df.pop("time"), df.pop("event") == 1
    gap = time.median() / 4 * np.random.default_rng(seed + 1).uniform(0.5, 1.5, n)
    lower = np.floor(time / gap) * gap
    df = df.assign(lower=lower.where(event, time), upper=(lower + gap).where(event, np.inf))
    return partial(make().fit_interval_censoring, df, "lower", "upper", **options)


def rounded(truth, n, seed, make=LNGEFWFitter):
    """Times are rounded up to a tenth of their median."""
    df = registry(truth, n, seed)
    df["time"] = np.ceil(10 * df["time"] / df["time"].median())
    return partial(make().fit, df, "time", "event", resolution=1, rounding="up")


def ancillary(truth, n, seed, make=LNGEFWFitter):
    """Every covariate may act on sigma, and two do."""
    df, rng = _covariates(n, seed)
    errors = ERRORS[truth].rvs(n, random_state=rng) - ERRORS[truth].median()
    log_times = _location(df) + errors * np.exp(0.15 * df["x0"] - 0.3 * df["x7"])
    return partial(make().fit, _censored(df, log_times, rng), "time", "event", ancillary=True)


def cure(truth, n, seed, make=LNGEFWFitter):
    """A quarter never fail, and follow-up reaches the plateau."""
    df, rng = _covariates(n, seed)
    log_times = np.where(rng.uniform(size=n) < 0.25, np.inf, _location(df) + ERRORS[truth].rvs(n, random_state=rng))
    return partial(make(cure="mixture").fit, _censored(df, log_times, rng), "time", "event")


def proportional_hazards(truth, n, seed, make=LNGEFWFitter):
    df, rng = _covariates(n, seed)
    log_times = _at_hazard(truth, rng.exponential(size=n) * np.exp(_location(df)))
    return partial(
        ProportionalHazardsFitter(make.__name__.removesuffix("Fitter")).fit,
        _censored(df, log_times, rng),
        "time",
        "event",
    )


def spline(truth, n, seed, make=None):
    return plain(truth, n, seed, partial(SplineFitter, 2))


def time_varying(truth, n, seed, make=LNGEFWFitter):
    """The last covariate switches on during follow-up, for about half of the subjects. There are about n rows."""
    df, rng = _covariates(round(n / 1.5), seed)
    df = df.assign(x9=0.0, id=df.index)
    untreated = np.exp(_location(df) + ERRORS[truth].rvs(len(df), random_state=rng))
    switch = rng.exponential(0.6 * np.median(untreated), len(df))
    times = np.where(untreated > switch, switch + (untreated - switch) * np.exp(0.5), untreated)
    df = _censored(df, np.log(times), rng).rename(columns={"time": "stop"}).assign(start=0.0)
    cut = df["stop"] > switch
    before = df.assign(stop=np.minimum(df["stop"], switch), event=df["event"] * ~cut)
    rows = pd.concat([before, df.assign(start=switch, x9=1.0)[cut]]).sort_values(["id", "start"], ignore_index=True)
    return partial(make().fit_time_varying, rows, "id", "event", "start", "stop")


def frailty(truth, n, seed, make=LNGEFWFitter):
    """Groups of five share a gamma frailty of variance 0.5."""
    df, rng = _covariates(n, seed)
    df["group"] = df.index // 5
    hazards = rng.exponential(size=n) / rng.gamma(2.0, 0.5, n)[df["group"]]
    df = _censored(df, _location(df) + _at_hazard(truth, hazards), rng)
    return partial(make().fit, df, "time", "event", frailty_col="group")


def wide(truth, n, seed, make=LNGEFWFitter, width=300):
    rng = np.random.default_rng(seed)
    df = pd.DataFrame(rng.normal(size=(n, width))).add_prefix("x")
    log_times = df.to_numpy() @ rng.normal(0, width**-0.5, width) + ERRORS[truth].rvs(n, random_state=rng)
    return partial(make().fit, _censored(df, log_times, rng), "time", "event")


def _covariates(n, seed):
    return registry("Weibull", n, seed).drop(columns=["time", "event"]), np.random.default_rng(seed + 1)


def _location(df):
    return df[[f"x{j}" for j in range(10)]].to_numpy() @ np.linspace(-0.5, 0.5, 10)


def _at_hazard(truth, hazards):
    """Return the log times at which the errors' law has gathered the given hazards."""
    return np.clip(ERRORS[truth].isf(np.exp(-np.minimum(hazards, 700))), -600, 600)


def _censored(df, log_times, rng, share=0.35):
    log_ends = np.log(rng.exponential(size=len(df)))
    log_ends += np.quantile(np.minimum(log_times - log_ends, 1e3), 1 - share)
    return df.assign(time=np.exp(np.minimum(log_times, log_ends)), event=(log_times <= log_ends) * 1.0)


def counted_rows(failures=25):
    """Five rows for 50,000 units on test, of which some were found to have failed at four inspections."""
    ends = np.array([0.0, 250, 500, 750, 1000, np.inf])
    shares = np.diff(ends[:5] ** 1.5) / 1000**1.5
    counts = np.round(failures * shares)
    return pd.DataFrame({"lower": ends[:-1], "upper": ends[1:], "count": [*counts, 50_000 - counts.sum()]})
