import numpy as np
import pandas as pd
import pytest
from helpers import load, simulated
from scipy import integrate

from logsurv import FrechetAFTFitter, LNGEFWFitter, LTLGWFitter, WeibullAFTFitter


@pytest.mark.parametrize("after", [None, 4.0])
def test_curves_percentiles_and_means_agree(fitter, after):
    df = simulated()
    fit, subject, given = fitter().fit(df, "time", "event"), df.iloc[[3]], {"conditional_after": after}

    def survival(times):
        return fit.predict_survival_function(subject, times=times, **given).to_numpy().reshape(np.shape(times))

    assert survival(fit.predict_percentile(subject, p=0.8, **given).iloc[0]) == pytest.approx(0.8)
    assert survival(fit.predict_median(subject, **given).iloc[0]) == pytest.approx(0.5)
    assert fit.predict_cumulative_hazard(subject, times=[5], **given).iloc[0, 0] == pytest.approx(-np.log(survival(5)))
    slope = np.log(survival(4.9999) / survival(5.0001)) / 2e-4
    assert fit.predict_hazard(subject, times=[5], **given).iloc[0, 0] == pytest.approx(slope, rel=1e-6)
    y = np.linspace(-30, 600, 400_000)
    mean = fit.predict_expectation(subject, **given).iloc[0]
    area = integrate.trapezoid(survival(np.exp(y)) * np.exp(y), y)
    assert mean == pytest.approx(area, rel=1e-6) if area < 1e6 else mean == np.inf


def test_limits_at_zero_and_infinity(fitter):
    df = simulated()
    fit = fitter().fit(df, "time", "event")
    np.testing.assert_array_equal(fit.predict_survival_function(df[:2], times=[0, np.inf]), [[1, 1], [0, 0]])
    assert fit.predict_hazard(df[:2], times=[0, np.inf]).notna().all(axis=None)
    assert [fit.predict_percentile(df[:1], p=p).iloc[0] for p in (1, 0)] == [0, np.inf]


@pytest.mark.parametrize(("sigma", "limits"), [(0.5, [0, np.inf]), (1, [np.exp(-2)] * 2), (2, [np.inf, 0])])
def test_hazard_limits_follow_the_shape(sigma, limits):
    df = simulated()[["time", "event"]]
    fixed = {"sigma": sigma, "Intercept": 2.0}
    weibull = WeibullAFTFitter(fixed=fixed).fit(df, "time", "event")
    np.testing.assert_allclose(weibull.predict_hazard(df[:1], times=[0, np.inf])[0], limits)
    twice_weibull = LTLGWFitter(fixed=fixed | {"alpha": 1, "theta": 1}).fit(df, "time", "event")
    np.testing.assert_allclose(twice_weibull.predict_hazard(df[:1], times=[0, np.inf])[0] / 2, limits)


def test_the_mean_is_infinite_where_it_does_not_exist():
    fit = FrechetAFTFitter().fit(load("stanford"), "time", "event")
    assert fit.params_["sigma_", "Intercept"] > 0
    assert fit.mean_survival_time_ == np.inf


def test_criteria_count_identifiable_parameters():
    fit = LNGEFWFitter().fit(load("stanford"), "time", "event", formula="age + surgery + transplant")
    penalties = np.array([fit.AIC_, fit.AICc_, fit.BIC_, fit.CAIC_, fit.HQIC_]) + 2 * fit.log_likelihood_
    np.testing.assert_allclose(
        penalties, [16, 16 + 144 / 94, 8 * np.log(103), 8 * np.log(103) + 8, 16 * np.log(np.log(103))]
    )
    assert list(fit.params_.index.unique("param")) == ["mu_", "sigma_", "a_", "b_", "theta_"]


def test_default_grid_is_bounded_and_oversized_requests_are_refused():
    df = simulated(5000)
    fit = WeibullAFTFitter().fit(df, "time", "event")
    curves = fit.predict_survival_function(df[:3])
    assert curves.shape == (1000, 3)
    assert curves.index[[0, -1]].tolist() == [df.time.min(), df.time.max()]
    with pytest.raises(ValueError, match=r"500,000,000 values \(4.0 GB\)"):
        fit.predict_survival_function(df, times=np.arange(100_000))


def test_bad_arguments_are_named():
    df = simulated()
    with pytest.raises(ValueError, match="has not been fitted"):
        WeibullAFTFitter().predict_median(df)
    fit = WeibullAFTFitter().fit(df, "time", "event")
    with pytest.raises(ValueError, match="times must be zero or more"):
        fit.predict_hazard(df, times=[-1])
    with pytest.raises(ValueError, match="survival probability"):
        fit.predict_percentile(df, p=50)
    with pytest.raises(ValueError, match="conditional_after needs"):
        fit.predict_median(df, conditional_after=[1, 2])
    with pytest.raises(KeyError, match="no column 'x'"):
        fit.predict_median(pd.DataFrame({"group": ["a"]}))
