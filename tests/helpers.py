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


def start_stop(df, seed=0, cuts=2):
    """Cut each row at random times, without changing its covariates."""
    rng = np.random.default_rng(seed)
    entry = df["entry"].to_numpy() if "entry" in df else np.zeros(len(df))
    shares = np.sort(rng.uniform(size=(len(df), cuts)), axis=1)
    edges = np.column_stack([entry, entry[:, None] + shares * (df.time.to_numpy() - entry)[:, None], df.time])
    rows = df.drop(columns=["time", "entry"], errors="ignore").assign(id=range(len(df))).loc[df.index.repeat(cuts + 1)]
    last = np.tile(np.arange(cuts + 1) == cuts, len(df))
    return rows.assign(start=edges[:, :-1].ravel(), stop=edges[:, 1:].ravel(), event=rows.event * last).reset_index(
        drop=True
    )


def cured(n=300, seed=0, share=0.3):
    """Weibull lifetimes, a share of them infinite, followed well past the plateau."""
    rng = np.random.default_rng(seed)
    x, arm = rng.normal(size=n), rng.integers(0, 2, n)
    times = np.where(rng.uniform(size=n) < share, np.inf, np.exp(1 + 0.3 * x) * rng.weibull(1.5, n))
    ends = rng.uniform(5, 30, n)
    return pd.DataFrame({"time": np.minimum(times, ends), "event": (times <= ends) * 1, "x": x, "arm": arm})
