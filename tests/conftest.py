import matplotlib
import pytest
from helpers import FITTERS
from hypothesis import settings

matplotlib.use("Agg")
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=8, database=None)
settings.load_profile("quick")


@pytest.fixture(params=FITTERS, ids=lambda fitter: fitter.__name__)
def fitter(request):
    return request.param


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")
