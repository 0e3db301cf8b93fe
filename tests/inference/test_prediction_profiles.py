import numpy as np
import pandas as pd
import pytest
from helpers import load, simulated
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from logsurv import (
    AveragedFitter,
    ExponentialAFTFitter,
    LNGEFWFitter,
    LogLogisticAFTFitter,
    ProportionalHazardsFitter,
    WeibullAFTFitter,
)

FANS = load("fans")
CUTOFF = stats.chi2.ppf(0.95, 1) / 2


def log_likelihood(df, scale, shape, cure=0.0):
    law = stats.weibull_min(shape, scale=scale)
    return np.log(np.where(df.event, (1 - cure) * law.pdf(df.time), cure + (1 - cure) * law.sf(df.time))).sum()


def test_bounds_on_a_percentile_and_on_survival_lie_where_the_profile_has_dropped():
    fit = WeibullAFTFitter().fit(FANS, "time", "event")
    life = fit.predict_interval(FANS[:1], "percentile", p=0.9, method="profile").iloc[0]
    survival = fit.predict_interval(FANS[:1], times=8000, method="profile").iloc[0]
    assert life.lower < life.estimate < life.upper
    assert survival.lower < survival.estimate < survival.upper
    for time, p in [(life.lower, 0.9), (life.upper, 0.9), (8000, survival.lower), (8000, survival.upper)]:
        best = optimize.minimize_scalar(
            lambda shape, t=time, p=p: -log_likelihood(FANS, t / (-np.log(p)) ** (1 / shape), shape), bounds=(0.2, 4)
        )
        assert fit.log_likelihood_ + best.fun == pytest.approx(CUTOFF, abs=1e-4)


def test_a_median_beyond_the_plateau_still_has_a_lower_bound():
    fit = WeibullAFTFitter(cure="mixture").fit(FANS, "time", "event")
    median = fit.predict_interval(FANS[:1], "median", method="profile").iloc[0]
    assert median.estimate == median.upper == np.inf

    def loss(point):
        shape, cure = point
        return -log_likelihood(FANS, median.lower / (-np.log((0.5 - cure) / (1 - cure))) ** (1 / shape), shape, cure)

    best = optimize.minimize(loss, [1.2, 0.2], bounds=[(0.3, 4), (0, 0.499)], tol=1e-12)
    assert fit.log_likelihood_ + best.fun == pytest.approx(CUTOFF, abs=1e-3)


def test_a_mean_has_no_upper_bound_when_a_tail_too_heavy_for_one_fits():
    fit = LogLogisticAFTFitter().fit(FANS, "time", "event")
    assert fit.natural_parameters().loc["sigma", "upper"] > 1
    mean = fit.b_lives().loc["MTTF"]
    assert mean.lower < mean.estimate < mean.upper == np.inf


def test_natural_parameters_have_the_profile_bounds_of_the_coefficients():
    fit = WeibullAFTFitter().fit(FANS, "time", "event")
    table = fit.natural_parameters()
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData.right_censored(FANS.time, FANS.event == 0), floc=0)
    np.testing.assert_allclose(table.loc[["eta", "beta"], "estimate"], [scale, shape], rtol=1e-4)
    np.testing.assert_allclose(table[["lower", "upper"]], np.exp(fit.confidence_intervals()), rtol=1e-4)
    assert (
        list(WeibullAFTFitter(fixed={"rho": 2}).fit(FANS, "time", "event").natural_parameters().loc["beta"]) == [2] * 3
    )


def test_bounds_do_not_depend_on_how_one_model_is_written():
    df = simulated()
    aft, ph = (f.fit(df, "time", "event") for f in (WeibullAFTFitter(), ProportionalHazardsFitter("Weibull")))
    pd.testing.assert_frame_equal(aft.natural_parameters(df[:2]), ph.natural_parameters(df[:2]), rtol=1e-4)
    ours, theirs = (f.predict_interval(df[:1], "median", conditional_after=3, method="profile") for f in (aft, ph))
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-4)


def test_a_flexible_law_matches_the_profile_of_a_coefficient():
    fit = LNGEFWFitter(fixed={"b": 1, "theta": 1}).fit(load("voltage").eval("voltage = voltage - 55"), "time", "event")
    ours = fit.natural_parameters(pd.DataFrame({"voltage": [0]})).loc[(0, "scale"), ["lower", "upper"]]
    np.testing.assert_allclose(np.log(ours), fit.confidence_intervals(parameters=["Intercept"]).iloc[0], rtol=1e-3)


@given(st.floats(-8, 8))
def test_bounds_follow_the_unit_of_time(power):
    plain, scaled = (WeibullAFTFitter().fit(FANS.assign(time=FANS.time * k), "time", "event") for k in (1, 10**power))
    lives = [f.predict_interval(FANS[:1], "percentile", p=0.99, method="profile") for f in (plain, scaled)]
    np.testing.assert_allclose(lives[0] * 10**power, lives[1], rtol=1e-4)


@pytest.mark.parametrize(
    ("fitter", "options", "reason"),
    [(WeibullAFTFitter(), {"robust": True}, "robust"), (AveragedFitter(["Weibull", "LogNormal"]), {}, "average")],
)
def test_fits_without_a_likelihood_ratio_refuse_it_and_default_to_the_delta_method(fitter, options, reason):
    fit = fitter.fit(FANS, "time", "event", **options)
    with pytest.raises(ValueError, match=reason):
        fit.predict_interval(FANS[:1], "median", method="profile")
    assert fit.b_lives().attrs["method"] == "delta"


def test_b_lives_mark_what_lies_beyond_the_data():
    fit = WeibullAFTFitter().fit(load("motors"), "time", "event", formula="arrhenius(celsius)")
    table = fit.b_lives(pd.DataFrame({"celsius": [190, 150, 250]}), [1, 50], method="delta")
    assert table.extrapolated.tolist() == [False] * 3 + [False, True, True] + [True] * 3
    assert table.estimate[1, "B1"] == pytest.approx(fit.predict_percentile(pd.Series({"celsius": 150}), p=0.99)[0])
    with pytest.raises(ValueError, match="between 0 and 100"):
        fit.b_lives(percents=100)


def test_the_forecast_sums_each_running_units_conditional_chance():
    fit, ages = WeibullAFTFitter().fit(FANS, "time", "event"), FANS.time[FANS.event == 0]
    eta, beta = fit.natural_parameters(method="delta").estimate
    law, table = stats.weibull_min(beta, scale=eta), fit.forecast([0, 2000, np.inf])
    assert table.expected[2000] == pytest.approx((1 - law.sf(ages + 2000) / law.sf(ages)).sum())
    assert table.loc[[0, np.inf]].to_numpy().tolist() == [[0] * 3, [58] * 3]


def test_the_forecast_interval_is_near_the_exact_predictive_one():
    df = pd.DataFrame({"time": [0.5, 1.0], "event": [1, 0], "n": [20, 50_000]})
    table = ExponentialAFTFitter().fit(df, "time", "event", weights_col="n").forecast([5])
    # For a Poisson process under Jeffreys' prior the count is negative binomial.
    exact = stats.nbinom.ppf([0.025, 0.975], 20, 1 / 6)
    np.testing.assert_allclose(table.loc[5, ["lower", "upper"]], exact, atol=2)
    assert table.upper[5] > stats.poisson.ppf(0.975, table.expected[5]) + 20


def test_with_known_parameters_the_forecast_is_binomial():
    df = pd.DataFrame({"time": [0.5, 1.0], "event": [1, 0], "n": [3, 200]})
    fit = ExponentialAFTFitter(fixed={"Intercept": 0.0}).fit(df, "time", "event", weights_col="n")
    bounds = fit.forecast([1]).loc[1, ["lower", "upper"]]
    assert list(bounds) == list(stats.binom.ppf([0.025, 0.975], 200, 1 - np.exp(-1)))


def test_splitting_rows_does_not_change_a_forecast():
    df = simulated(60).reset_index(names="id")
    halves = pd.concat([df.assign(start=0, time=df.time / 2, event=0), df.assign(start=df.time / 2)])
    columns = {"id_col": "id", "event_col": "event", "start_col": "start", "stop_col": "time"}
    split = WeibullAFTFitter().fit_time_varying(halves, formula="x", **columns)
    whole = WeibullAFTFitter().fit(df, "time", "event", formula="x")
    pd.testing.assert_frame_equal(split.forecast([3]), whole.forecast([3]), rtol=1e-5)


def test_forecasts_that_mean_nothing_are_refused():
    with pytest.raises(ValueError, match="no row is still running"):
        WeibullAFTFitter().fit(FANS[["time"]], "time").forecast([1])
    with pytest.raises(ValueError, match="frailty"):
        WeibullAFTFitter().fit(load("kidney"), "time", "event", formula="age", frailty_col="id").forecast([1])


def test_a_cure_that_has_run_to_zero_keeps_its_upper_bound():
    fit = WeibullAFTFitter(cure="mixture").fit(load("veteran"), "time", "event", formula="karno")
    upper = stats.logistic.cdf(fit.confidence_intervals(parameters=[("cure_", "Intercept")]).iloc[0, 1])
    assert list(fit.natural_parameters().loc["cure"]) == pytest.approx([0, 0, upper], rel=1e-3)
