"""Fit Parquet files on a local cluster whose workers cannot hold the design.

    python benchmarks/partitioned.py --rows 50000000 --models Weibull LNGEFW

The files take 45 bytes a row in the temporary folder, and are deleted at the end.
"""

import argparse
import os
import re
import shutil
import tempfile
import threading
import time
import warnings
from pathlib import Path

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import psutil
from distributed import Client, LocalCluster

from logsurv import LNGEFWFitter
from logsurv.fitters.names import fitter_named

COVARIATES = [f"x{j}" for j in range(10)]
SLOPES = np.linspace(-0.5, 0.5, len(COVARIATES))
SHAPES = np.array([1.5, -1.0, -0.5])
BYTES_PER_ROW = 4 * (len(COVARIATES) + 1) + 1


def write_files(folder, n_rows, per_file):
    """Write LNGEFW lifetimes, some of them censored."""
    law = LNGEFWFitter._family.law
    for number, first in enumerate(range(0, n_rows, per_file)):
        rng, n = np.random.default_rng(number), min(per_file, n_rows - first)
        x = rng.standard_normal((len(COVARIATES), n), dtype=np.float32)
        times = np.exp(2 + SLOPES @ x + 0.6 * law.quantile(np.log(rng.exponential(size=n)), list(SHAPES)))
        ends = rng.exponential(20, n)
        outcome = {"time": np.minimum(times, ends).astype(np.float32), "event": times < ends}
        df = pd.DataFrame(dict(zip(COVARIATES, x, strict=True)) | outcome)
        df.to_parquet(folder / f"part.{number}.parquet", compression=None, use_dictionary=False)


class Meter:
    """Polls the memory and the CPU time of this process and of the workers that it started."""

    def __init__(self, client):
        self.own, self.workers = psutil.Process(), [psutil.Process(pid) for pid in worker_ids(client)]
        self.peak_worker = self.peak_own = 0
        self.done, self.thread = threading.Event(), threading.Thread(target=self.poll)

    def cpu(self):
        return sum(sum(process.cpu_times()[:2]) for process in (self.own, *self.workers))

    def poll(self):
        while not self.done.wait(0.05):
            self.peak_worker = max(self.peak_worker, *(process.memory_info().rss for process in self.workers))
            self.peak_own = max(self.peak_own, self.own.memory_info().rss)

    def __enter__(self):
        self.seconds, self.cpu_seconds = -time.perf_counter(), -self.cpu()
        self.thread.start()
        return self

    def __exit__(self, *_):
        self.done.set()
        self.thread.join()
        self.seconds, self.cpu_seconds = self.seconds + time.perf_counter(), self.cpu_seconds + self.cpu()


def worker_ids(client):
    return sorted(client.run(os.getpid).values())


def load_the_library():
    import logsurv.partitioned.training  # noqa: F401


def measure(client, frame, name, n_rows):
    before = worker_ids(client)
    with Meter(client) as meter, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = fitter_named(name).fit(frame, "time", "event", robust=True)
    assert worker_ids(client) == before, "a worker ran out of memory and was restarted"
    slopes, errors = (values.droplevel(0)[COVARIATES] for values in (fit.params_, fit.standard_errors_))
    return {
        "model": name,
        "status": fit.status_,
        "events": f"{fit._model.n_events / n_rows:.0%}",
        "passes": int(re.search(r"(\d+) passes", fit.notes_[-1])[1]),
        "seconds": meter.seconds,
        "CPU seconds": meter.cpu_seconds,
        "peak worker MB": meter.peak_worker / 1e6,
        "peak client MB": meter.peak_own / 1e6,
        "worst slope z": np.abs((slopes.astype(float) - SLOPES) / errors).max(),
        "CPU minutes per billion": meter.cpu_seconds / 60 * 1e9 / n_rows,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--rows-per-file", type=int, default=500_000)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--memory", type=float, default=1.0, help="the cap on each worker, in GB")
    parser.add_argument("--models", nargs="+", default=["Weibull", "LNGEFW"])
    parser.add_argument("--trim", action="store_true", help="keep Dask's default of freeing memory at every chance")
    options = parser.parse_args()
    if shutil.disk_usage(tempfile.gettempdir()).free < 2 * BYTES_PER_ROW * options.rows:
        parser.error("there is too little room in the temporary folder")

    design = 8 * (len(COVARIATES) + 1) * options.rows / 1e9
    print(f"{options.rows:,} rows, a design of {design:.2f} GB, {options.workers} workers of {options.memory:g} GB")
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
    }
    size = {"n_workers": options.workers, "threads_per_worker": 1, "memory_limit": int(options.memory * 1e9)}
    if not options.trim:
        dask.config.set({"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None})
    with tempfile.TemporaryDirectory() as folder:
        write_files(Path(folder), options.rows, options.rows_per_file)
        with LocalCluster(**local, **size) as cluster, Client(cluster) as client:
            client.run(load_the_library)
            frame = dd.read_parquet(folder)
            for name in options.models:
                row = pd.Series(measure(client, frame, name, options.rows))
                print("\n" + row.to_string(float_format="{:.1f}".format), flush=True)


if __name__ == "__main__":
    main()
