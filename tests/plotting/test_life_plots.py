from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from helpers import load, simulated
from matplotlib.text import Text
from scipy import stats

import logsurv
from logsurv import WeibullAFTFitter

FLEET = pd.DataFrame(
    {"lower": [0, 100, 200, 300], "upper": [100, 200, 300, np.inf], "count": [2, 5, 9, 50_000]},
)


def fleet():
    return WeibullAFTFitter().fit_interval_censoring(FLEET, "lower", "upper", weights_col="count")


@pytest.mark.parametrize(
    "fitter",
    [logsurv.LogNormalAFTFitter(), logsurv.LNGEFWFitter(), logsurv.SplineFitter(0, scale="odds")],
    ids=lambda fitter: type(fitter).__name__,
)
def test_each_stress_level_is_straight_on_the_laws_own_paper(fitter):
    ax = fitter.fit(load("voltage"), "time", "event").plot_probability(use=50)
    lines = [line for line in ax.lines if not line.get_label().startswith("_")]
    assert [line.get_label() for line in lines] == [f"voltage = {v}" for v in (52.5, 55, 57.5)] + ["use: voltage = 50"]
    for line in lines:
        points = line.get_xydata()
        x, y = ax.transScale.transform(points[(points[:, 1] > 0.001) & (points[:, 1] < 0.999)]).T
        np.testing.assert_allclose(np.polyval(np.polyfit(x, y, 1), x), y, atol=1e-6)


def test_plotting_positions_of_exact_and_of_inspected_units():
    times = np.arange(1.0, 11)
    points = WeibullAFTFitter().fit(pd.DataFrame({"time": times}), "time").plot_probability().lines[1]
    np.testing.assert_allclose(points.get_data(), [times, (times - 0.5) / 10])
    expected = [[100, 200, 300], np.array([2, 7, 16]) / 50_016]
    np.testing.assert_allclose(fleet().plot_probability().lines[1].get_data(), expected)


def test_the_life_stress_line_is_straight_and_reaches_the_use_condition():
    fit = WeibullAFTFitter().fit(load("motors"), "time", "event", formula="arrhenius(celsius)")
    ax = fit.plot_life_stress(use=130)
    b10 = ax.lines[0].get_xydata()
    assert list(b10[0]) == pytest.approx([130, fit.predict_percentile(pd.Series({"celsius": 130}), p=0.9)[0]])
    assert np.corrcoef(*ax.transScale.transform(b10).T)[0, 1] == pytest.approx(-1)
    with pytest.raises(ValueError, match="category"):
        WeibullAFTFitter().fit(load("motors"), "time", "event", formula="C(celsius)").plot_life_stress()


def test_a_fleets_few_failures_fill_the_survival_plot():
    ax = fleet().plot_survival_fit()
    assert ax.get_ylabel() == "Fraction failed"
    assert 0.5 < (16 / 50_016) / ax.get_ylim()[1] < 1
    assert ax.texts[1].get_text() == "50,016"


def test_numbers_at_risk_and_censoring_marks():
    df = load("veteran")
    ax = WeibullAFTFitter().fit(df, "time", "event", formula="trt").plot_survival_fit("trt")
    counts = [(text.xy[0], int(text.get_text())) for text in ax.texts if text.get_text().isdigit()]
    for arm, row in enumerate(np.split(np.array(counts), 2), 1):
        assert list(row[:, 1]) == [((df.trt == arm) & (df.time >= time)).sum() for time in row[:, 0]]
    assert set(ax.collections[-1].get_offsets()[:, 0]) == set(df.time[(df.trt == 2) & (df.event == 0)])


@pytest.mark.parametrize("options", [{}, {"resolution": 0.1, "rounding": "up"}])
def test_smoothed_and_fitted_hazards_follow_the_true_one(options):
    rng, law = np.random.default_rng(0), stats.lognorm(0.8)
    life, end = law.rvs(8000, random_state=rng), np.round(rng.uniform(1, 4, 8000), 1)
    df = pd.DataFrame({"time": np.minimum(np.ceil(life * 10) / 10 if options else life, end), "event": life <= end})
    for line in logsurv.LogNormalAFTFitter().fit(df, "time", "event", **options).plot_hazard().lines:
        times = np.array([0.5, 1, 2])
        np.testing.assert_allclose(np.interp(times, *line.get_data()), law.pdf(times) / law.sf(times), rtol=0.1)


def test_row_plots_use_the_frames_numbers_and_keep_labels_apart():
    df = simulated(300).set_axis(range(1002, 1302))
    df.loc[1100:1105, ["time", "event", "x"]] = [1e-4, 1, 0.0]
    fit = logsurv.LogNormalAFTFitter().fit(df, "time", "event")
    for ax, count in ((fit.plot_residuals(), 6), (fit.plot_influence(), 4)):
        ax.figure.canvas.draw()
        assert len(ax.texts) >= count
        assert all(text.xy[0] == int(text.get_text()) for text in ax.texts)
        assert not any(a.overlaps(b) for a, b in combinations(map(Text.get_window_extent, ax.texts), 2))


def test_plots_name_the_unit_of_time():
    df = load("fans").assign(time=lambda d: pd.to_timedelta(d.time, "D"))
    fit = WeibullAFTFitter().fit(df, "time", "event")
    plots = [fit.plot_survival_fit(), fit.plot_probability(), fit.plot_hazard(), fit.plot_extrapolation(2e4)]
    assert {ax.get_xlabel() for ax in plots} == {"time (days)"}
