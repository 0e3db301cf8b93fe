import lifelines
import numpy as np
import pandas as pd
import pytest
from helpers import load, simulated
from lifelines.utils import median_survival_times
from scipy import integrate, stats

from logsurv import AveragedFitter, WeibullAFTFitter

VETERAN = load("veteran")


def weibull(df, formula=None, **options):
    return WeibullAFTFitter().fit(df, "time", "event", formula=formula, **options)


def test_term_tests_match_lifelines():
    fit = weibull(VETERAN, "celltype + karno")
    full, reduced = (
        lifelines.WeibullAFTFitter().fit(VETERAN, "time", "event", formula=f) for f in ("celltype + karno", "karno")
    )
    row, statistic = fit.term_tests().loc["celltype"], 2 * (full.log_likelihood_ - reduced.log_likelihood_)
    assert (row.df, row.reference) == (3, "adeno")
    assert [row.chi2, row.p] == pytest.approx([statistic, stats.chi2.sf(statistic, 3)], rel=1e-4)
    levels = [label for label in full.params_.index if label[1].startswith("celltype")]
    wald = full.params_[levels] @ np.linalg.solve(full.variance_matrix_.loc[levels, levels], full.params_[levels])
    assert fit.term_tests("wald").chi2["celltype"] == pytest.approx(wald, rel=1e-3)


@pytest.mark.parametrize("method", ["likelihood_ratio", "wald"])
def test_no_test_depends_on_the_reference_level(method, capsys):
    first, second = (weibull(VETERAN, f"C(celltype, reference='{level}') * karno") for level in ("large", "squamous"))
    tests = second.term_tests(method)
    np.testing.assert_allclose(first.term_tests(method).p, tests.p, rtol=1e-5)
    assert tests.df.tolist() == [6, 4, 3]
    assert tests.loc["celltype", ["reference", "includes"]].tolist() == ["squamous", "celltype:karno"]
    second.print_summary()
    assert "reference levels = celltype: squamous" in capsys.readouterr().out


def test_a_factor_in_place_of_the_intercept_is_tested_for_equal_levels():
    tests = [weibull(VETERAN, formula).term_tests("wald") for formula in ("celltype", "celltype - 1")]
    np.testing.assert_allclose(*(table[["df", "chi2"]] for table in tests), rtol=1e-5)


def test_terms_of_other_parameters_robust_fits_and_averages():
    assert list(weibull(VETERAN, "karno", ancillary="karno").term_tests().index) == ["karno", "karno (sigma)"]
    robust = weibull(VETERAN, "karno", robust=True)
    assert robust.term_tests().p["karno"] == pytest.approx(robust.summary.p["lambda_", "karno"])
    with pytest.raises(ValueError, match="robust"):
        robust.term_tests("likelihood_ratio")
    average = AveragedFitter(["Weibull", "LogNormal"]).fit(VETERAN, "time", "event", formula="karno")
    assert average.term_tests().p["karno"] == pytest.approx(average.time_ratios().p["karno"], rel=1e-6, abs=0)


def test_tables_by_group_match_lifelines():
    df = load("gbsg").assign(n=lambda d: 1 + d.age % 3)
    fit, arm = weibull(df, "hormon + nodes", weights_col="n"), df[df.hormon == 0]
    curve = lifelines.KaplanMeierFitter().fit(arm.time, arm.event, weights=arm.n)
    reverse = lifelines.KaplanMeierFitter().fit(arm.time - 1e-6 * arm.event, 1 - arm.event, weights=arm.n)
    medians = [curve.median_survival_time_, *median_survival_times(curve.confidence_interval_).iloc[0]]
    expected = [arm.n.sum(), arm.n @ arm.event, reverse.median_survival_time_, *medians]
    np.testing.assert_allclose(fit.follow_up("hormon").loc["hormon = 0"], expected)

    table = fit.survival_at([1000, 4000], "hormon").loc["hormon = 0"]
    row, bounds = table.loc[1000], curve.confidence_interval_.asof(1000)
    assert row.at_risk == arm.n[arm.time >= 1000].sum()
    assert [row.observed, row.observed_lower, row.observed_upper] == pytest.approx([curve.predict(1000), *bounds])
    assert row.fitted == pytest.approx(np.average(fit.predict_survival_function(arm, 1000).iloc[0], weights=arm.n))
    assert table.extrapolated.tolist() == table.observed.isna().tolist() == [False, True]


def test_a_uniform_groups_bounds_are_those_of_its_subject():
    fit = weibull(VETERAN, "trt")
    ours = fit.survival_at([100], "trt")[["fitted", "fitted_lower", "fitted_upper"]]
    theirs = fit.predict_interval(pd.DataFrame({"trt": [1, 2]}), times=[100])[["estimate", "lower", "upper"]]
    np.testing.assert_allclose(ours, theirs, rtol=1e-6)


@pytest.mark.parametrize("scheme", ["late entry", "right truncation", "both"])
def test_observed_and_fitted_curves_agree_under_truncation(scheme):
    rng, n = np.random.default_rng(1), 6000
    x = rng.integers(0, 2, n)
    df = pd.DataFrame({"time": rng.weibull(1.5, n) * np.exp(x), "event": 1, "x": x})
    df["entry"] = rng.uniform(-0.5, 2, n).clip(0) * (scheme != "right truncation")
    df["latest"] = np.inf if scheme == "late entry" else df.entry + rng.uniform(0.3, 6, n)
    df = df[(df.time > df.entry) & (df.time < df.latest)]
    options = {"entry_col": "entry"} | ({} if scheme == "late entry" else {"truncation_col": "latest"})
    table, times = weibull(df, "x", **options).survival_at([0.5, 1, 2]), np.array([0.5, 1, 2])
    truth = (np.exp(-(times**1.5)) + np.exp(-((times / np.e) ** 1.5))) / 2
    np.testing.assert_allclose(table.observed, truth, atol=0.04)
    np.testing.assert_allclose(table.fitted, table.observed, atol=0.025)


def test_a_heavy_row_survives_the_thinning_of_a_large_group():
    df = simulated(2500).assign(n=1)
    df.loc[df.x.idxmax(), ["n", "event"]] = [50_000, 0]
    fit = weibull(df, "x", weights_col="n")
    mean = np.average(fit.predict_survival_function(df, 20).iloc[0], weights=df.n)
    assert fit.survival_at([20]).fitted.iloc[0] == pytest.approx(mean, abs=1e-3)


def test_restricted_means_are_the_areas_under_the_plotted_curves():
    df = simulated(80)
    average = AveragedFitter(["Weibull", "LogLogistic", "WeibullCure"]).fit(df, "time", "event", formula="x")
    table, arm = average.restricted_means(300), df[df.x > 0]
    assert list(table.index) == [*average.weights_.index, "Average"]
    for name, fit in [*average.fitters_.items(), ("Average", average)]:
        times = 300 * np.linspace(0, 1, 401) ** 2
        area = integrate.simpson(fit.predict_survival_function(df, times).mean(axis=1), x=times)
        assert table.estimate[name] == pytest.approx(area, rel=1e-5)
    one = average.predict_interval(df[:1], "rmst", times=300)[["estimate", "lower", "upper"]].iloc[0]
    np.testing.assert_allclose(average.restricted_means(300, df[:1][["x"]]).loc["Average", one.index], one, rtol=1e-5)

    drawn = {line.get_label().split(":")[0]: line for line in average.plot_extrapolation(300, arm).lines}
    assert list(drawn) == ["Kaplan–Meier", *table.index]
    times, curve = drawn["Average"].get_data()
    np.testing.assert_allclose(curve, average.predict_survival_function(arm, times).mean(axis=1))
