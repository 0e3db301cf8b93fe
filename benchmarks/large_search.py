"""How far the search on condensed residuals ends below a search on all rows."""

import argparse
import warnings
from itertools import product

import numpy as np
from designs import ERRORS, registry
from joblib import Parallel, delayed

from logsurv import LNGEFWFitter, LTLGWFitter

SCENARIOS = ("35% censored", "1% events", "category of 12 rows", "delayed entry", "left censoring")


def shortfall(fitter, scenario, truth, n, seed):
    warnings.simplefilter("ignore")
    changes = {"1% events": {"censored": 0.99}, "category of 12 rows": {"rare_share": 12 / n}}
    df, options = registry(truth, n, seed, **changes.get(scenario, {})), {}
    if scenario == "delayed entry":
        df["entry"] = np.random.default_rng(seed + 1).exponential(df["time"].median() / 4, n)
        df, options = df[df["entry"] < df["time"]], {"entry_col": "entry"}
    if scenario == "left censoring":
        df = registry(truth, n, seed, censored=0.0)
        limit = df["time"].quantile(0.2)
        df = df.assign(time=df["time"].clip(lower=limit), event=df["time"] > limit)
    method = fitter().fit_left_censoring if scenario == "left censoring" else fitter().fit
    fast, full = (
        method(df, "time", "event", fit_options={"condense": c}, **options).log_likelihood_ for c in (True, False)
    )
    return full - fast


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[5_000, 20_000, 100_000])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    print("| Scenario | Fits | Largest shortfall | Above 0.5 |\n|---|---|---|---|")
    for scenario in SCENARIOS:
        cases = list(product((LNGEFWFitter, LTLGWFitter), [scenario], ERRORS, options.rows, seeds))
        gaps = np.array(Parallel(-1)(delayed(shortfall)(*case) for case in cases))
        misses = [
            f"{case[0].__name__} {case[2:]}: {gap:.2f}" for case, gap in zip(cases, gaps, strict=True) if gap > 0.5
        ]
        print(f"| {scenario} | {len(gaps)} | {gaps.max():.3f} | {'; '.join(misses) or 'none'} |", flush=True)


if __name__ == "__main__":
    main()
