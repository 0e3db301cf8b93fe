"""Whether rounded times mislead the comparison or the envelope, when the truth is Weibull."""

import argparse
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from logsurv import WeibullAFTFitter, compare

RECORD = {"up": np.ceil, "nearest": np.round, "down": np.floor}
# Without a resolution an event at 0 is refused, so people drop such rows or move them to the first step.
ZEROS = {
    "up": {"unstated": lambda df: df},
    "nearest": {"unstated, zeros dropped": lambda df: df[df["time"] > 0]},
    "down": {
        "unstated, zeros dropped": lambda df: df[df["time"] > 0],
        "unstated, zeros set to 1": lambda df: df.assign(time=df["time"].clip(lower=1)),
        "unstated, zeros set to 0.5": lambda df: df.assign(time=df["time"].clip(lower=0.5)),
    },
}


def monthly(rounding, n, seed):
    """Draw Weibull lifetimes of shape 1.1 and scale 16, censored between 5 and 60, and round all times."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=n)
    times, ends = 16 * np.exp(0.5 * x) * rng.weibull(1.1, n), rng.uniform(5, 60, n)
    return pd.DataFrame({"time": RECORD[rounding](np.minimum(times, ends)), "event": times <= ends, "x": x})


def one_run(rounding, reading, n, seed, compared):
    warnings.simplefilter("ignore")
    df, options = monthly(rounding, n, seed), {"resolution": 1, "rounding": rounding}
    if reading != "stated":
        df, options = ZEROS[rounding][reading](df), {}
    envelope = WeibullAFTFitter().fit(df, "time", "event", **options).residual_envelope(19, seed, progress=False)
    if not compared:
        return [np.nan] * 3 + [envelope.p_value <= 0.05]
    table = compare(df, "time", "event", progress=False, **options)
    choice = table.attrs["recommended"]
    return [table.index[0] == "LNGEFW", choice == "LNGEFW", choice == "Weibull", envelope.p_value <= 0.05]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=300, help="data sets for the envelope")
    parser.add_argument("--comparisons", type=int, default=30, help="how many are ranked; thrice that if stated")
    parser.add_argument("--rows", type=int, default=1000)
    parser.add_argument("--readings", default="", help="only those whose name holds this text")
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    print(
        "| Rounded | Reading | LNGEFW has the best AIC | LNGEFW recommended | Weibull recommended | Envelope rejects |"
    )
    print("|---" * 6 + "|")
    for rounding in RECORD:
        for reading in (name for name in ("stated", *ZEROS[rounding]) if options.readings in name):
            cell, ranked = (rounding, reading, options.rows), options.comparisons * (3 if reading == "stated" else 1)
            tasks = (delayed(one_run)(*cell, seed, seed < ranked) for seed in range(options.runs))
            shares = np.nanmean(Parallel(options.jobs)(tasks), axis=0)
            print(f"| {rounding} | {reading} | " + " | ".join(f"{share:.1%}" for share in shares) + " |", flush=True)


if __name__ == "__main__":
    main()
