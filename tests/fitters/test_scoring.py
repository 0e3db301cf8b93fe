import lifelines
import numpy as np
import pandas as pd
import pytest
from helpers import load, mixed_censoring, simulated
from scipy import stats
from sksurv import metrics
from sksurv.util import Surv

from logsurv import AveragedFitter, WeibullAFTFitter

PATHS = {"id_col": "id", "event_col": "event", "start_col": "start", "stop_col": "stop"}


def weibull(df, formula=None, **options):
    return WeibullAFTFitter().fit(df, "time", "event", formula=formula, **options)


@pytest.mark.parametrize("fitter", [WeibullAFTFitter(cure="mixture"), AveragedFitter(["Weibull", "LogNormal"])])
def test_brier_scores_match_scikit_survival(fitter):
    df, times = load("gbsg"), np.array([365.0, 730, 1500, 2000])
    fit, new = fitter.fit(df[::2], "time", "event", formula="nodes + hormon"), df[1::2]
    outcomes, predicted = Surv.from_arrays(new.event == 1, new.time), fit.predict_survival_function(new, times).T
    np.testing.assert_allclose(
        fit.brier_score(new, times), metrics.brier_score(outcomes, outcomes, predicted, times)[1]
    )
    theirs = metrics.integrated_brier_score(outcomes, outcomes, predicted, times)
    assert fit.integrated_brier_score(new, times) == pytest.approx(theirs)


def test_weights_count_as_repeated_rows():
    df = simulated().assign(n=lambda d: 1 + d.index % 3)
    fit, repeated = weibull(df, weights_col="n"), df.loc[df.index.repeat(df.n)].assign(n=1)
    np.testing.assert_allclose(fit.brier_score(df, [3, 10]), fit.brier_score(repeated, [3, 10]))


def test_censoring_does_not_bias_the_score_of_late_entrants_or_of_rounded_times():
    rng, n = np.random.default_rng(0), 20_000
    entry = rng.uniform(0, 1, n)
    life, end = entry + rng.exponential(2, n), entry + rng.exponential(2, n)
    df = pd.DataFrame({"time": np.minimum(life, end), "event": life <= end, "entry": entry})
    survival = np.exp(-(2 - entry) / 2)
    expected = np.mean(survival * (1 - survival))
    assert weibull(df, entry_col="entry").brier_score(df, [2]).iloc[0] == pytest.approx(expected, abs=0.004)

    life, end = np.ceil(life - entry), np.ceil(end - entry)
    df = pd.DataFrame({"time": np.minimum(life, end), "event": life <= end})
    score = weibull(df, resolution=1, rounding="up").brier_score(df, [2]).iloc[0]
    assert score == pytest.approx(np.exp(-1) * (1 - np.exp(-1)), abs=0.004)


def test_scores_that_cannot_be_known_are_refused():
    df, heart = mixed_censoring(), load("heart")
    with pytest.raises(ValueError, match=r"not known whether rows .* before or after 5"):
        WeibullAFTFitter().fit_interval_censoring(df, "lower", "upper", formula="x").brier_score(df, [5])
    with pytest.raises(ValueError, match="No subject is followed beyond time 20000"):
        weibull(load("fans")).brier_score(load("fans"), [20_000])
    with pytest.raises(ValueError, match="start-stop"):
        WeibullAFTFitter().fit_time_varying(heart, formula="transplant", **PATHS).brier_score(heart, [100])


def test_calibration_points_are_each_groups_mean_prediction_and_kaplan_meier():
    df = load("gbsg")
    fit = weibull(df, "C(grade)")
    predicted, observed = fit.plot_calibration(df, 1000, n_groups=10).lines[0].get_data()
    np.testing.assert_allclose(predicted, np.unique(1 - fit.predict_survival_function(df, 1000)))
    curves = [lifelines.KaplanMeierFitter().fit(part.time, part.event) for _, part in df.groupby("grade")]
    np.testing.assert_allclose(observed, [1 - curve.predict(1000) for curve in curves])


def test_simulated_lifetimes_follow_the_fit_given_entry_and_truncation():
    fit = weibull(load("fans").assign(entry=0.0, latest=np.inf), entry_col="entry", truncation_col="latest")
    eta, beta = fit.natural_parameters(method="delta").estimate
    law, subjects = stats.weibull_min(beta, scale=eta), pd.DataFrame(index=range(4000))
    assert stats.kstest(fit.simulate(subjects).time, law.cdf).pvalue > 0.01
    times = fit.simulate(subjects.assign(entry=9000, latest=30_000)).time
    assert stats.kstest((law.cdf(times) - law.cdf(9000)) / np.diff(law.cdf([9000, 30_000])), "uniform").pvalue > 0.01
    censored = fit.simulate(subjects, censor_at=5000)
    assert censored.event.mean() == pytest.approx(law.cdf(5000), abs=0.02)
    assert set(censored.time[censored.event == 0]) == {5000}


def test_the_cured_never_fail_and_rounded_times_stay_rounded():
    df = load("gbsg").assign(time=lambda d: np.ceil(d.time / 30))
    fit = WeibullAFTFitter(cure="mixture").fit(df, "time", "event", formula="hormon", resolution=1, rounding="up")
    new = fit.simulate(df)
    assert np.isinf(new.time).tolist() == (new.event == 0).tolist()
    assert 1 - new.event.mean() == pytest.approx(fit.predict_cure_fraction(df).estimate.mean(), abs=0.05)
    assert (new.time == np.ceil(new.time)).all()


def test_refitting_simulated_groups_and_paths_recovers_the_fit():
    fit = weibull(load("kidney"), "age", frailty_col="id")
    new = fit.simulate(pd.DataFrame({"id": np.arange(3000) // 6, "age": np.arange(3000) % 50}))
    refit = weibull(new, "age", frailty_col="id")
    assert (abs(refit.params_ - fit.params_) < 3 * refit.standard_errors_).all()

    fit = WeibullAFTFitter().fit_time_varying(load("heart"), formula="surgery", **PATHS)
    first = pd.DataFrame({"id": range(1500), "start": 0, "stop": 30, "surgery": 0})
    new = fit.simulate(pd.concat([first, first.assign(start=30, stop=31, surgery=1)]), censor_at=900)
    refit = WeibullAFTFitter().fit_time_varying(new, formula="surgery", **PATHS)
    assert (abs(refit.params_ - fit.params_) < 3 * refit.standard_errors_).all()
