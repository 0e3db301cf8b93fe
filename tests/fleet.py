"""Data and comparisons for the tests of Dask frames."""

from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

# The in-memory search must not stop at its own tolerance.
EXACT = {"condense": False, "ftol": 1e-19}


def fleet(n=3000, seed=0):
    """Return LNGEFW lifetimes with a regular maximum. Only the last rows have the make "z"."""
    rng = np.random.default_rng(seed)
    df = pd.DataFrame({"load": rng.normal(size=n), "age": rng.integers(20, 90, n), "make": rng.choice([*"abc"], n)})
    df.loc[n - 12 :, "make"] = "z"
    a, b, theta = np.exp([5, -2.5, -3.6])
    log_tail = np.log(rng.random(n)) / theta
    with np.errstate(all="ignore"):
        inner = np.log1p(-np.exp(log_tail)) / b
        log_rest = np.where(log_tail < -30, log_tail - np.log(b), _log_one_less(inner)) / a
    errors = -np.log(-_log_one_less(log_rest))
    times = np.exp(1 + 0.5 * df["load"] + 0.01 * df["age"] + 0.3 * (df["make"] == "b") + 0.4 * errors)
    ends = rng.exponential(3 * np.median(times), n)
    return df.assign(time=np.minimum(times, ends), event=times < ends)


@np.errstate(all="ignore")
def _log_one_less(x):
    return np.where(x > -0.7, np.log(-np.expm1(x)), np.log1p(-np.exp(x)))


def cut(df, *places, restart=False):
    """Return a Dask frame cut before the given rows; a place given twice leaves a partition empty."""
    import dask.dataframe as dd

    parts = [df.iloc[first:stop] for first, stop in pairwise([0, *places, len(df)])]
    parts = [part.reset_index(drop=True) for part in parts] if restart else parts
    return dd.from_map(pd.DataFrame.copy, parts, meta=df.iloc[:0], enforce_metadata=False)


def assert_same_fit(fit, expected, tolerance=1e-6):
    assert "read in" in fit.notes_[-1], "it was fitted in memory"
    assert fit.status_ == expected.status_
    assert list(fit.params_.index) == list(expected.params_.index)
    assert_allclose(fit.params_, expected.params_, rtol=0, atol=tolerance)
    assert_allclose(fit.standard_errors_, expected.standard_errors_, rtol=tolerance, atol=1e-12)
    assert_allclose([fit.log_likelihood_, fit.BIC_], [expected.log_likelihood_, expected.BIC_], rtol=0, atol=1e-5)
    assert repr(fit) == repr(expected)
