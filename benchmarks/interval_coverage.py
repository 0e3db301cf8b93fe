"""How often 95% intervals cover the slope, with LNGEFW truth and 30% censoring."""

import argparse
import warnings

import numpy as np
from designs import CASES, censoring_limit, sample
from joblib import Parallel, delayed

from logsurv import LNGEFWFitter


def one_run(case, limit, n, seed, methods):
    warnings.simplefilter("ignore")
    fit = LNGEFWFitter().fit(sample(*case, limit, n, seed), "time", "event")
    bounds = [fit.confidence_intervals(method, ["x"], n_resamples=199, progress=False).iloc[0] for method in methods]
    return [fit.status_ == "guarded", *(lower <= case[0] <= upper for lower, upper in bounds)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--methods", nargs="+", default=["wald", "profile"], choices=["wald", "profile", "bootstrap"])
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    print("| Case | n | Guarded | " + " | ".join(options.methods) + " |\n" + "|---" * (3 + len(options.methods)) + "|")
    for name, case in CASES.items():
        limit = censoring_limit(*case)
        for n in (50, 200):
            tasks = (delayed(one_run)(case, limit, n, seed, options.methods) for seed in range(options.runs))
            shares = np.mean(Parallel(options.jobs)(tasks), axis=0)
            print(f"| {name} | {n} | " + " | ".join(f"{share:.1%}" for share in shares) + " |", flush=True)


if __name__ == "__main__":
    main()
