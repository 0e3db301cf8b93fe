"""Time whole public calls beside lifelines' Weibull fit, and R's survreg where it is installed."""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import lifelines
import numpy as np
from designs import registry

import logsurv
from logsurv.datasets import load_stanford

TARGETS = {
    ("Weibull", 100): 0.1,
    ("Weibull", 1_000_000): 0.15,
    ("LNGEFW", 100): 0.75,
    ("LNGEFW", 10_000): 1.0,
    ("LNGEFW", 100_000): 1.0,
    ("LNGEFW", 1_000_000): 0.5,
}
FITTERS = {"Weibull": logsurv.WeibullAFTFitter, "LNGEFW": logsurv.LNGEFWFitter}
R_CODE = """
arguments <- commandArgs(TRUE)
d <- as.data.frame(matrix(readBin(arguments[1], "double", 12 * as.integer(arguments[2])), ncol = 12, byrow = TRUE))
run <- function() system.time(survival::survreg(survival::Surv(V11, V12) ~ ., d))[["elapsed"]]
cat(median(replicate(3, run())))
"""


def median_seconds(calls, repeats):
    """Time the calls in turn, so that a slow spell of the machine hits all alike."""
    seconds = np.empty((repeats, len(calls)))
    for repeat, position in np.ndindex(seconds.shape):
        start = time.perf_counter()
        calls[position]()
        seconds[repeat, position] = time.perf_counter() - start
    return np.median(seconds, axis=0)


def survreg_seconds(df):
    if shutil.which("Rscript") is None:
        return None
    with tempfile.TemporaryDirectory() as folder:
        data, script = Path(folder, "data"), Path(folder, "time.R")
        np.ascontiguousarray(df.to_numpy(float)).tofile(data)
        script.write_text(R_CODE)
        result = subprocess.run(["Rscript", script, data, str(len(df))], capture_output=True, text=True)
    return float(result.stdout) if result.returncode == 0 else None


def report(work, truth, ours, peer, target, survreg=None):
    verdict = f"{target}" + " (missed)" * bool(ours / peer > target)
    in_r = "" if survreg is None else f"{survreg:.3g}"
    print(f"| {work} | {truth} | {ours:.3g} | {peer:.3g} | {in_r} | {ours / peer:.2f} | {verdict} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--largest", type=int, default=1_000_000, help="skip sizes above this")
    parser.add_argument("--seeds", type=int, default=3, help="data sets for each size and truth")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    print("| Work | Truth | logsurv (s) | lifelines (s) | survreg (s) | Ratio | Target |\n" + "|---" * 7 + "|")
    for n in sorted({n for _, n in TARGETS if n <= options.largest}):
        names = [name for name in FITTERS if (name, n) in TARGETS]
        for truth in FITTERS:
            timings = []
            for seed in range(options.seeds):
                df = registry(truth, n, seed)
                classes = [lifelines.WeibullAFTFitter, *(FITTERS[name] for name in names)]
                calls = [lambda make=make, df=df: make().fit(df, "time", "event") for make in classes]
                timings.append(median_seconds(calls, 1 if n > 100_000 else 3))
            peer, *ours = np.mean(timings, axis=0)
            in_r = survreg_seconds(df)
            for name, seconds in zip(names, ours, strict=True):
                report(f"{name}, n = {n:,}", truth, seconds, peer, TARGETS[name, n], in_r)

    arguments = {
        "df": load_stanford(),
        "duration_col": "time",
        "event_col": "event",
        "formula": "age + surgery + transplant",
    }
    fit = logsurv.LNGEFWFitter().fit(**arguments)
    calls = [
        lambda: lifelines.WeibullAFTFitter().fit(**arguments),
        fit.residual_envelope,
        partial(logsurv.compare, **arguments),
    ]
    peer, envelope, comparison = median_seconds(calls, 7)
    report("LNGEFW envelope, 99 refits", "Stanford", envelope, peer, 8)
    report("Default `compare`", "Stanford", comparison, peer, 3)
    imports = [
        partial(subprocess.run, [sys.executable, "-c", f"import {name}"], check=True)
        for name in ("logsurv", "lifelines")
    ]
    report("`import`", "", *median_seconds(imports, 11), 1.1)


if __name__ == "__main__":
    main()
