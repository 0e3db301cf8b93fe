import os
import signal
import subprocess
import sys

import joblib
import pytest
from helpers import ROOT, simulated

from logsurv import LogBurrXIIFitter, WeibullAFTFitter, compare, likelihood_ratio_test

DF = simulated(300)


def replicated_work(n_jobs):
    fit, null = (model().fit(DF, "time", "event") for model in (LogBurrXIIFitter, WeibullAFTFitter))
    return [
        fit.residual_envelope(90, n_jobs=n_jobs).table,
        fit.confidence_intervals("bootstrap", n_resamples=90, n_jobs=n_jobs),
        fit.time_ratios(n_jobs=n_jobs),
        compare(DF, "time", "event", criterion="CV", n_folds=2, n_jobs=n_jobs),
        likelihood_ratio_test(null, fit, n_simulations=50, n_jobs=n_jobs).summary,
    ]


@pytest.fixture(scope="module")
def serial():
    return replicated_work(None)


def test_workers_do_not_change_results(serial):
    assert all(ours.equals(expected) for ours, expected in zip(replicated_work(2), serial, strict=True))


def test_a_dask_cluster_gives_the_same_results(serial):
    distributed = pytest.importorskip("distributed")
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
    }
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
        distributed.get_task_stream(client) as stream,
    ):
        results = replicated_work(-1)
    assert len(stream.data) >= len(results)
    assert all(ours.equals(expected) for ours, expected in zip(results, serial, strict=True))


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_stops_a_run_that_would_take_an_hour(n_jobs):
    code = (
        "import signal, logsurv, logsurv.datasets as d; signal.signal(signal.SIGINT, signal.default_int_handler); "
        "fit = logsurv.LNGEFWFitter().fit(d.load_stanford(), 'time', 'event'); "
        f"fit.residual_envelope(1_000_000, n_jobs={n_jobs}, progress=True)"
    )
    with subprocess.Popen([sys.executable, "-c", code], cwd=ROOT, stderr=subprocess.PIPE, text=True) as process:
        try:
            next(line for line in process.stderr if "Envelope" in line and " 0/" not in line)
            process.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in process.communicate(timeout=60)[1]
        finally:
            process.kill()
