from pathlib import Path

import numpy as np
import pandas as pd
from lifelines.datasets import load_rossi

from logsurv import datasets
from logsurv.fitters.laws import ALL_MODELS

ROOT = Path(__file__).parents[1]
FITTERS = list(ALL_MODELS)
LAWS = [fitter._family.law for fitter in FITTERS]


def reference(name):
    return pd.read_csv(ROOT / "tests" / "reference" / f"{name}.csv")


def load(name):
    if name == "rossi":
        return load_rossi().rename(columns={"week": "time", "arrest": "event"})
    return getattr(datasets, f"load_{name}")()


def simulated(n=120, seed=0):
    """Log-logistic lifetimes with a number, a category and about a third censored."""
    rng = np.random.default_rng(seed)
    x, group = rng.normal(size=n), rng.choice(["a", "b", "c"], n)
    times = np.exp(2 + 0.5 * x + 0.4 * (group == "b") + 0.5 * rng.logistic(size=n))
    ends = rng.exponential(30, n)
    return pd.DataFrame({"time": np.minimum(times, ends), "event": (times <= ends).astype(int), "x": x, "group": group})


def mixed_censoring(n=150, seed=1):
    """Exact, right-, left- and interval-censored rows, some with delayed entry."""
    df, rng = simulated(n, seed), np.random.default_rng(seed)
    kind = np.where(df.event == 0, "right", rng.choice(["exact", "left", "interval"], n, p=[0.5, 0.15, 0.35]))
    lower = np.select([kind == "left", kind == "interval"], [0.0, df.time * 0.7], df.time)
    upper = np.select([kind == "right", kind == "exact"], [np.inf, df.time], df.time * 1.4)
    entry = lower * rng.uniform(0, 0.4, n) * rng.integers(0, 2, n)
    return df[["x", "group"]].assign(lower=lower, upper=upper, entry=entry, weight=rng.integers(1, 4, n))


AWKWARD = {"number": "<script>document.title='ran'</script> $x^$ {{7*7}}", "category": "=open('ran','w')"}


def awkward():
    """Names and categories that a page, a plot, a formula or a spreadsheet might run."""
    df = simulated().rename(columns={"x": AWKWARD["number"], "group": AWKWARD["category"]})
    return df.replace({"a": "=1+1", "b": "$\\frac{$ {0}", "c": "@<img src=x onerror=alert(1)>"})
