"""How far the shortened search on large data ends below a search on all rows."""

import argparse
import warnings
from functools import partial
from itertools import product

import numpy as np
import structures
from designs import ERRORS
from joblib import Parallel, delayed

import logsurv


def wide(truth, n, seed, make):
    """There are 43 failures to a column, as with 20,000 rows and 300 columns."""
    return structures.wide(truth, min(n, 5000), seed, make, width=min(n, 5000) * 3 // 200)


SCENARIOS = {
    "35% censored": structures.plain,
    "1% events": structures.rare_events,
    "category of 12 rows": structures.rare_category,
    "delayed entry": structures.delayed_entry,
    "left censoring": structures.left_censored,
    "interval censoring": structures.interval_censored,
    "rounded": structures.rounded,
    "ancillary": structures.ancillary,
    "interval censoring, ancillary": partial(structures.interval_censored, ancillary=True),
    "cure": structures.cure,
    "proportional hazards": structures.proportional_hazards,
    "time-varying": structures.time_varying,
    "frailty": structures.frailty,
    "wide": wide,
}


def shortfall(law, scenario, truth, n, seed):
    warnings.simplefilter("ignore")
    fit = SCENARIOS[scenario](truth, n, seed, getattr(logsurv, f"{law}Fitter"))
    fast, full = (fit(fit_options={"condense": condense}).log_likelihood_ for condense in (True, False))
    return full - fast


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", nargs="+", choices=SCENARIOS, default=list(SCENARIOS))
    parser.add_argument("--laws", nargs="+", default=["LNGEFW", "LTLGW"])
    parser.add_argument("--rows", type=int, nargs="+", default=[10_000, 30_000])
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    print("| Scenario | Fits | Largest shortfall | Above 0.5 |\n|---|---|---|---|")
    for scenario in options.scenarios:
        rows = [min(options.rows)] if scenario == "wide" else options.rows
        cases = list(product(options.laws, [scenario], ERRORS, rows, seeds))
        gaps = np.array(Parallel(options.jobs)(delayed(shortfall)(*case) for case in cases))
        misses = [f"{case[0]} {case[2:]}: {gap:.2f}" for case, gap in zip(cases, gaps, strict=True) if gap > 0.5]
        print(f"| {scenario} | {len(gaps)} | {gaps.max():.3f} | {'; '.join(misses) or 'none'} |", flush=True)


if __name__ == "__main__":
    main()
