import pytest

dask = pytest.importorskip("dask")


@pytest.fixture(autouse=True)
def small_sample():
    """Make the sample so small that every frame here really is fitted in partitions."""
    with dask.config.set({"scheduler": "sync", "logsurv.sample-rows": 400}):
        yield
