import numpy as np
import pytest
from helpers import load, mixed_censoring, simulated
from matplotlib import pyplot

from logsurv import WeibullAFTFitter, compare, plot_comparison


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_index_plot_labels_outliers_beyond_three():
    df = load("stanford").astype({"time": float}).rename(index=lambda i: f"patient {i}")
    df.loc["patient 0", ["time", "event"]] = [df.time.min() / 1000, 1]
    fit = WeibullAFTFitter().fit(df, "time", "event", formula="age + surgery + transplant")
    ax = fit.plot_residuals()
    deviance = fit.compute_residuals(df).deviance
    assert [text.get_text() for text in ax.texts] == list(deviance.index[deviance.abs() > 3]) != []
    assert {line.get_ydata()[0] for line in ax.lines} == {-3, 0, 3}


@pytest.mark.parametrize(("against", "trend"), [("fitted", "lowess"), ("x", "lowess"), ("group", "mean")])
def test_residuals_against_a_variable_get_a_trend(against, trend):
    _, given = pyplot.subplots()
    ax = WeibullAFTFitter().fit(simulated(), "time", "event").plot_residuals("martingale", against, ax=given)
    assert ax is given
    assert legend(ax) == ["event", "censored", trend]


def test_envelope_plot_draws_every_row_and_marks_the_censored():
    df = simulated()
    ax = WeibullAFTFitter().fit(df, "time", "event").plot_residual_envelope(n_simulations=19)
    counts = {points.get_label(): len(points.get_offsets()) for points in ax.collections[1:]}
    assert sum(counts.values()) == len(df)
    assert sum(n for label, n in counts.items() if label.startswith("censored")) == (df.event == 0).sum()


def test_fitted_curve_is_the_mean_of_the_subjects_curves():
    df = simulated()
    fit = WeibullAFTFitter().fit(df, "time", "event")
    times, drawn = fit.plot_survival_fit().lines[1].get_data()
    np.testing.assert_allclose(drawn, fit.predict_survival_function(df, times).mean(axis=1))
    assert legend(fit.plot_survival_fit(by="group")) == ["group = a", "group = b", "group = c"]
    assert len(legend(fit.plot_survival_fit(by="x"))) == 3
    assert legend(fit.plot_cox_snell())[0] == "Nelson–Aalen"


def test_interval_data_are_drawn_against_turnbull():
    fit = WeibullAFTFitter().fit_interval_censoring(mixed_censoring(), "lower", "upper", entry_col="entry")
    assert legend(fit.plot_survival_fit())[0] == legend(fit.plot_cox_snell())[0] == "Turnbull"


def test_comparison_plot_shows_distances_and_status():
    table = compare(load("voltage"), "time", "event")
    ax = plot_comparison(table)
    np.testing.assert_allclose(ax.lines[0].get_xdata(), table.delta)
    assert "LNGEFW (guarded)" in [label.get_text() for label in ax.get_yticklabels()]


def test_names_are_not_read_as_mathematics():
    name = r"_cost $\nosuchcommand{$"
    df = simulated().rename(columns={"group": name}).replace({"b": r"$\bad$"})
    fit = WeibullAFTFitter().fit(df, "time", "event")
    for ax in (fit.plot_survival_fit(by=name), fit.plot_residuals(against=name)):
        ax.figure.canvas.draw()
        assert len(legend(ax)) == 3
