"""How often the bounds on B10 and the forecast's interval cover, with about 10 failures among 1,000 Weibull units."""

import argparse
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.optimize import brentq

from logsurv import WeibullAFTFitter

UNITS, FAILURES = 1000, 10
# The units' relative ages: all alike, or twenty batches that went into service at even intervals.
AGES = {"single": np.ones(UNITS), "staggered": np.repeat(np.arange(1, 21) / 20, UNITS // 20)}
SHAPES = (0.8, 3.0)
# Each forecast looks as far ahead as it takes for this many more to fail, on average.
FURTHER = (10, 100)


def failed_by(ages, shape):
    return -np.expm1(-(ages**shape)).sum()


def one_run(ages, shape, horizons, seed):
    warnings.simplefilter("ignore")
    lives = np.random.default_rng(seed).weibull(shape, UNITS)
    rows = pd.DataFrame({"time": np.minimum(lives, ages), "event": lives <= ages}).value_counts().reset_index()
    try:
        fit = WeibullAFTFitter().fit(rows, "time", "event", weights_col="count")
        b10 = [fit.predict_interval(rows[:1], "percentile", p=0.9, method=m).iloc[0] for m in ("profile", "delta")]
        forecast = fit.forecast(horizons)
    except ValueError:
        # With no answer, nothing is covered.
        return [False] * (2 + len(horizons))
    truth = (-np.log(0.9)) ** (1 / shape)
    counts = np.array([((lives > ages) & (lives <= ages + horizon)).sum() for horizon in horizons])
    covered = (forecast["lower"] <= counts) & (counts <= forecast["upper"])
    return [*(bounds["lower"] <= truth <= bounds["upper"] for bounds in b10), *covered]


def cell(relative_ages, shape, seeds, jobs):
    ages = relative_ages * brentq(lambda oldest: failed_by(oldest * relative_ages, shape) - FAILURES, 0, 1)
    horizons = [brentq(lambda h, n=n: failed_by(ages + h, shape) - FAILURES - n, 0, 1) for n in FURTHER]
    return np.mean(Parallel(jobs)(delayed(one_run)(ages, shape, horizons, seed) for seed in seeds), axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    columns = ["Ages", "Shape", "B10, likelihood ratio", "B10, delta", *(f"Forecast of {n}" for n in FURTHER)]
    print("| " + " | ".join(columns) + " |\n" + "|---" * len(columns) + "|")
    for number, (name, shape) in enumerate((name, shape) for name in AGES for shape in SHAPES):
        shares = cell(AGES[name], shape, [(number, run) for run in range(options.runs)], options.jobs)
        print(f"| {name} | {shape:g} | " + " | ".join(f"{share:.1%}" for share in shares) + " |", flush=True)


if __name__ == "__main__":
    main()
