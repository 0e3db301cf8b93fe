import os
import signal
from functools import partial

import dask
import pytest
from fleet import EXACT, assert_same_fit, cut, fleet

from logsurv import LNGEFWFitter, WeibullAFTFitter

distributed = pytest.importorskip("distributed")

DF = fleet()


@pytest.fixture(scope="module")
def client():
    options = {
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.parametrize("kind", [WeibullAFTFitter, LNGEFWFitter])
def test_estimates_and_errors_equal_those_in_memory(client, kind):
    plain, robust = (kind().fit(DF, "time", "event", robust=flag, fit_options=EXACT) for flag in (False, True))
    assert plain.status_ == "regular"
    last = len(DF) - 12
    assert "z" not in set(DF["make"][:last])
    with dask.config.set(scheduler=client):
        assert_same_fit(kind().fit(cut(DF, 0, 1, 1000, 1000, last), "time", "event"), plain)
        assert_same_fit(kind().fit(cut(DF, 1700, last - 5, len(DF)), "time", "event", robust=True), robust)


def end_this_worker_once(folder, df):
    """Count the readings of the first partition. The fourth is in the middle of the climbs."""
    if len(df) and df.index[0] == 0:
        count = len(os.listdir(folder))
        (folder / f"{count} {os.getpid()}").touch()
        if count == 3:
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
    return df


def test_a_worker_that_ends_in_the_middle_changes_nothing(client, tmp_path):
    frame = cut(DF, 700, 1400, 2100)
    doomed = frame.map_partitions(partial(end_this_worker_once, tmp_path), meta=frame._meta)
    with dask.config.set(scheduler=client):
        calm, struck = (WeibullAFTFitter().fit(df, "time", "event", robust=True) for df in (frame, doomed))
    readers = dict(path.name.split() for path in tmp_path.iterdir())
    assert readers["3"] != readers["4"]
    assert struck.params_.equals(calm.params_)
    assert struck.variance_matrix_.equals(calm.variance_matrix_)
