"""How often 95% intervals cover a slope and early percentiles, for truths inside and outside LNGEFW's family."""

import argparse
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats

from logsurv import AveragedFitter
from logsurv.distributions import lngefw

SLOPE, SURVIVING = 0.5, [0.99, 0.9]


class TwoPopulations:
    """A normal law, a tenth of which fails much earlier. No family here can describe it."""

    mixture = stats.Mixture([stats.Normal(mu=-2.5, sigma=0.7), stats.Normal(mu=0, sigma=0.7)], weights=[0.1, 0.9])

    def rvs(self, size, random_state):
        return self.mixture.sample(size, rng=random_state)

    def isf(self, p):
        return self.mixture.iccdf(p)


TRUTHS = {
    "lognormal": stats.norm(),
    "Weibull": stats.gumbel_l(),
    "LNGEFW": lngefw(a=2, b=0.5, theta=1.5),
    "two populations": TwoPopulations(),
}
# The truth, the rows, how many normal covariates with no effect stand beside the binary one, and the share of the runs.
CELLS = [(truth, n, 0, 1 if n > 50 else 0.5) for n in (50, 100, 200) for truth in ("lognormal", "Weibull", "LNGEFW")]
CELLS += [("Weibull", 100, 5, 0.5), ("two populations", 100, 0, 0.5)]


def censoring_limit(errors):
    """Return the log of the limit at which censoring times uniform from zero censor a quarter."""
    rng = np.random.default_rng(0)
    log_times = SLOPE * (np.arange(50_000) % 2) + errors.rvs(50_000, random_state=rng)
    return np.quantile(log_times - np.log(rng.uniform(size=50_000)), 0.75)


def one_run(truth, n, n_more, limit, seed, profiled):
    warnings.simplefilter("ignore")
    rng, errors = np.random.default_rng([n, n_more, seed]), TRUTHS[truth]
    df = pd.DataFrame(rng.normal(size=(n, n_more))).add_prefix("z").assign(x=np.arange(n) % 2)
    times, ends = np.exp(SLOPE * df["x"] + errors.rvs(n, random_state=rng)), np.exp(limit) * rng.uniform(size=n)
    average = AveragedFitter(progress=False).fit(
        df.assign(time=np.minimum(times, ends), event=times <= ends), "time", "event"
    )
    flexible, best = (average.fitters_[name] for name in ("LNGEFW", average.summary["AIC"].idxmin()))
    slopes = {
        "LNGEFW, Wald": flexible.confidence_intervals("wald", "x").to_numpy()[0],
        "average": np.log(average.time_ratios().loc["x", ["lower", "upper"]].to_numpy()),
    }
    if profiled:
        slopes["LNGEFW, calibrated"] = flexible.confidence_intervals("profile", "x", calibrate=True).to_numpy()[0]
    hits = {f"Slope: {name}": lower <= SLOPE <= upper for name, (lower, upper) in slopes.items()}
    lives = np.exp(errors.isf(np.array(SURVIVING)))
    for name, fit in {"LNGEFW": flexible, "best AIC": best, "average": average}.items():
        table = fit.predict_interval(0 * df[:1], "percentile", p=SURVIVING)
        for p, hit in zip(SURVIVING, (table["lower"] <= lives) & (lives <= table["upper"]), strict=True):
            hits[f"{1 - p:.0%} life: {name}"] = hit
    return hits


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=600, help="for each cell; half of them are also profiled")
    parser.add_argument("--cells", type=int, nargs="+", default=range(len(CELLS)), help="their positions, from 0")
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    for number, (truth, n, n_more, share) in enumerate(CELLS[position] for position in options.cells):
        cell, seeds = (truth, n, n_more, censoring_limit(TRUTHS[truth])), range(int(share * options.runs))
        hits = pd.DataFrame(Parallel(options.jobs)(delayed(one_run)(*cell, seed, seed % 2 == 0) for seed in seeds))
        hits = hits.astype(float)
        shares = hits.mean().sort_index(
            key=lambda names: names.str[:3].map({"Slo": 0, "1% ": 1, "10%": 2}), kind="stable"
        )
        if not number:
            print("| Truth | n | " + " | ".join(shares.index) + " |\n" + "|---" * (2 + len(shares)) + "|")
        label = truth + f", {n_more + 1} covariates" * bool(n_more)
        print(f"| {label} | {n} | " + " | ".join(f"{100 * share:.1f}" for share in shares) + " |", flush=True)


if __name__ == "__main__":
    main()
