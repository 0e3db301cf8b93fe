"""Recovery and coverage for covariates that change, competing risks and shared frailty, at 300 subjects."""

import argparse
import time
import tracemalloc
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import integrate, stats

from logsurv import CompetingRisksFitter
from logsurv.distributions import lngefw
from logsurv.fitters.names import fitter_named

TRUTHS = {"Weibull": stats.gumbel_l(0.3, 0.8), "LNGEFW": lngefw(a=2, b=0.5, theta=1.5, mu=0.8)}
SLOPE, CHANGE, VARIANCE, SHIFT = 0.5, -0.7, 0.5, 0.4


def slope_row(fit, name):
    return np.log(fit.time_ratios(progress=False).loc[name, ["time_ratio", "lower", "upper"]].to_numpy(float))


def changing(errors, n, rng):
    """A binary covariate switches on at a random time, and from then changes the rate of ageing."""
    x, switch, end = rng.normal(size=n), rng.exponential(1.0, n), rng.uniform(0, 5, n)
    life = np.exp(SLOPE * x + errors.rvs(n, random_state=rng))
    life = np.where(life < switch, life, switch + (life - switch) * np.exp(CHANGE))
    stop = np.minimum(life, end)
    first = {"start": 0.0, "stop": np.minimum(stop, switch), "event": life <= np.minimum(end, switch), "on": 0}
    second = pd.DataFrame({"start": switch, "stop": stop, "event": life <= end, "on": 1, "x": x})[stop > switch]
    return pd.concat([pd.DataFrame(first | {"x": x}), second]).reset_index(names="id")


def competing(errors, n, rng):
    x = rng.normal(size=n)
    logs = np.array([SLOPE * x, SHIFT - SLOPE * x]) + errors.rvs((2, n), random_state=rng)
    fates = np.vstack([rng.uniform(0, 5, n), np.exp(logs)])
    return pd.DataFrame({"time": fates.min(axis=0), "cause": fates.argmin(axis=0), "x": x})


def grouped(errors, n, rng):
    """Groups of five, whose hazards share a gamma factor."""
    x, group, end = rng.normal(size=n), np.arange(n) // 5, rng.uniform(0, 5, n)
    frailty = rng.gamma(1 / VARIANCE, VARIANCE, group.max() + 1)[group]
    life = np.exp(SLOPE * x + errors.isf(np.exp(-np.minimum(rng.exponential(size=n) / frailty, 100))))
    return pd.DataFrame({"time": np.minimum(life, end), "event": life <= end, "x": x, "group": group})


FITS = {
    changing: lambda law, df: fitter_named(law).fit_time_varying(df),
    competing: lambda law, df: CompetingRisksFitter(law).fit(df, "time", "cause"),
    grouped: lambda law, df: fitter_named(law).fit(df, "time", "event", frailty_col="group"),
}


def one_run(design, law, seed):
    """Return the truth, the estimate and two bounds of each quantity."""
    warnings.simplefilter("ignore")
    errors = TRUTHS[law]
    fit = FITS[design](law, design(errors, 300, np.random.default_rng(seed)))
    if design is changing:
        wanted = fit.confidence_intervals("profile", "on", calibrate=True, progress=False)
        return {"Changing covariate: its slope": [CHANGE, fit.params_[wanted.index[0]], *wanted.iloc[0]]}
    if design is grouped:
        return {
            "Frailty: slope": [SLOPE, *slope_row(fit, "x")],
            "Frailty: variance": [VARIANCE, *fit.frailty_variance()],
        }
    incidence = integrate.fixed_quad(lambda z: errors.pdf(z) * errors.sf(z - SHIFT), -25, 0, n=200)[0]
    predicted = fit.predict_interval(pd.DataFrame({"x": [0.0]}), cause=1, times=1.0).iloc[0]
    return {
        "Competing risks: slope of cause 1": [SLOPE, *slope_row(fit.fitters_[1], "x")],
        "Competing risks: incidence of cause 1": [incidence, *predicted[["estimate", "lower", "upper"]]],
    }


def growth():
    print("\n| LNGEFW | Time, 200,000 over 20,000 subjects | Peak memory, the same |\n|---|---|---|")
    for design, fit in FITS.items():
        costs = []
        for n in (20_000, 200_000):
            df = design(TRUTHS["LNGEFW"], n, np.random.default_rng(0))
            tracemalloc.start()
            start = time.process_time()
            fit("LNGEFW", df)
            costs.append([time.process_time() - start, tracemalloc.get_traced_memory()[1]])
            tracemalloc.stop()
        print(f"| {design.__name__} | " + " | ".join(f"{r:.1f}" for r in np.divide(*costs[::-1])) + " |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=300)
    parser.add_argument("--designs", nargs="+", default=[design.__name__ for design in FITS])
    parser.add_argument("--laws", nargs="+", choices=TRUTHS, default=list(TRUTHS))
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    print("| Quantity | Law | Truth | Mean estimate | Coverage |\n" + "|---" * 5 + "|")
    for design in (design for design in FITS if options.runs and design.__name__ in options.designs):
        for law in options.laws:
            runs = Parallel(options.jobs)(delayed(one_run)(design, law, seed) for seed in range(options.runs))
            for name in runs[0]:
                truth, estimate, lower, upper = np.transpose([run[name] for run in runs])
                covered = np.mean((lower <= truth) & (truth <= upper))
                print(f"| {name} | {law} | {truth[0]:.3f} | {estimate.mean():.3f} | {covered:.1%} |", flush=True)
    growth()


if __name__ == "__main__":
    main()
