import numpy as np
import pandas as pd
import pytest

from logsurv import AveragedFitter, WeibullAFTFitter
from logsurv.diagnostics import envelope
from logsurv.model.observation import as_individuals, individual_rows
from logsurv.model.simulator import Simulator
from logsurv.model.tallies import draw_tallies

FLEET = pd.DataFrame(
    {
        "time": [103.0, 231.7, 410.2, 577.1, 700.9, 400.0, 1000.0, 1000.0],
        "event": [1, 1, 1, 1, 1, 0, 0, 0],
        "x": [0, 1, 0, 1, 1, 0, 0, 1],
        "entry": [0, 0, 50, 0, 0, 0, 50, 0],
        "count": [2, 1, 3, 5, 4, 900, 1200, 700],
    }
)
INSPECTED = pd.DataFrame(
    {"lower": [0, 1, 2, 4, 2, 7], "upper": [1, 2, 4, 7, np.inf, np.inf], "count": [90, 200, 500, 700, 300, 800]}
)
ROUNDED = FLEET.assign(time=FLEET.time.round(-2))
ROLES = {"weights_col": "count", "entry_col": "entry"}
FITS = {
    "exact": lambda: WeibullAFTFitter().fit(FLEET, "time", "event", **ROLES),
    "rounded": lambda: WeibullAFTFitter().fit(ROUNDED, "time", "event", resolution=100, **ROLES),
    "inspected": lambda: WeibullAFTFitter().fit_interval_censoring(INSPECTED, "lower", "upper", weights_col="count"),
}


@pytest.mark.parametrize("name", FITS)
def test_tallied_replicates_are_distributed_as_those_of_individuals(name):
    model, rng, size = FITS[name]()._model, np.random.default_rng(0), 300
    problem = model.trained().problem
    rows, tallied = draw_tallies(Simulator.of([1.0], [problem], [model.coefficients], None), size, rng)
    individuals = as_individuals(problem, individual_rows(problem, False))
    expanded = Simulator.of([1.0], [individuals], [model.coefficients], None).draw(size, rng)
    assert len(rows) < len(expanded) / 10
    assert (tallied.weight @ (rows[:, None] == np.arange(len(problem.response))) == problem.response.weight).all()

    def figures(response):
        ends = np.where(response.failed, response.upper, 0.0)
        return np.array([response.total(values) for values in (response.failed, response.lower, ends, ends**2)])

    ours, theirs = figures(tallied), figures(expanded)
    assert (np.abs(ours.mean(axis=1) - theirs.mean(axis=1)) < 4 * theirs.std(axis=1) * np.sqrt(2 / size)).all()
    np.testing.assert_allclose(ours.std(axis=1), theirs.std(axis=1), rtol=0.25)


@pytest.mark.parametrize("kind", ["deviance", "quantile"])
def test_the_envelope_of_counts_is_that_of_the_individuals(kind, monkeypatch):
    fit = FITS["exact"]()
    tallied = fit.residual_envelope(39, kind=kind).table
    monkeypatch.setattr(envelope, "is_tallied", lambda *_: False)
    expanded = fit.residual_envelope(39, kind=kind).table
    assert tallied.index.value_counts().sort_index().tolist() == FLEET["count"].tolist()
    np.testing.assert_allclose(tallied["median"][50:-50], expanded["median"][50:-50], atol=0.06)
    if kind == "deviance":
        pd.testing.assert_frame_equal(tallied[["observed", "censored"]], expanded[["observed", "censored"]])


def test_a_hundred_million_survivors_take_no_room():
    df = FLEET.assign(count=FLEET["count"] * np.where(FLEET.event, 1, 40_000))
    result = AveragedFitter(["Weibull", "LogNormal"]).fit(df, "time", "event", **ROLES).residual_envelope(9)
    assert len(result.table) < 20_000
    assert (~result.table.censored).sum() == 15


def test_counts_that_no_weibull_law_fits_are_rejected():
    df = INSPECTED.assign(count=[900, 20, 500, 70, 300, 800])
    fit = WeibullAFTFitter().fit_interval_censoring(df, "lower", "upper", weights_col="count")
    assert fit.residual_envelope(39).p_value == 1 / 40


def test_a_band_found_at_some_ranks_is_near_the_whole_one(monkeypatch):
    rng = np.random.default_rng(1)
    fit = WeibullAFTFitter().fit(pd.DataFrame({"time": rng.weibull(2, 1500)}), "time")
    whole = fit.residual_envelope(9)
    monkeypatch.setattr(envelope, "_MOST_RANKS", 1000)
    spread = fit.residual_envelope(9)
    assert spread.p_value == whole.p_value
    np.testing.assert_allclose(spread.table.astype(float).iloc[:, :5], whole.table.iloc[:, :5], atol=0.1)
