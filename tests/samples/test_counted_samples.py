import lifelines
import numpy as np
import pytest
from helpers import load, mixed_censoring
from scipy import stats

from logsurv import compare_distributions, fit_distribution


def test_weights_count_as_repeated_times():
    df = load("fans").value_counts().reset_index()
    counted = fit_distribution("weibull", df.time, df.event, weights=df["count"])
    plain = fit_distribution("weibull", load("fans").time, load("fans").event)
    np.testing.assert_allclose(counted.summary(), plain.summary(), rtol=1e-6)
    np.testing.assert_allclose(counted.statistics, plain.statistics, rtol=1e-5)


def test_entry_matches_lifelines_and_intervals_match_scipy():
    df = load("lung").assign(entry=lambda d: d.time // 3)
    ours = fit_distribution("weibull", df.time, df.event, entry=df.entry).params
    theirs = lifelines.WeibullFitter().fit(df.time, df.event, entry=df.entry)
    assert [ours["scale"], ours["power"]] == pytest.approx([theirs.lambda_, theirs.rho_], rel=1e-4)

    df = mixed_censoring()
    ours = fit_distribution("weibull", df.lower, upper=df.upper).params
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData.interval_censored(df.lower, df.upper), floc=0)
    assert [ours["scale"], ours["power"]] == pytest.approx([scale, shape], rel=1e-4)


def test_every_plot_and_the_ranking_take_all_three():
    df = mixed_censoring()
    given = {"upper": df.upper, "entry": df.entry, "weights": df.weight}
    fit, other = (fit_distribution(law, df.lower, **given) for law in ("loglogistic", "weibull"))
    for kind in ("density", "cdf", "qq", "hazard", "ttt", "probability"):
        assert {"LogLogistic", "Weibull"} <= set(fit.plot(kind, against=other).get_legend_handles_labels()[1])
    times, observed = fit.plot("cdf").lines[0].get_data()
    assert np.abs(observed - fit.distribution.cdf(times)).max() < 0.1
    table = compare_distributions(df.lower, laws=["loglogistic", "weibull"], **given)
    assert table.AIC["Weibull"] == pytest.approx(other.criteria["AIC"])


def test_what_rests_on_single_ordered_times_is_refused():
    with pytest.raises(ValueError, match="cannot take weights"):
        fit_distribution("weibull", [1, 2, 4], method="mps", weights=[1, 2, 50_000])
    with pytest.raises(ValueError, match="cannot take delayed entry"):
        fit_distribution("weibull", [1, 2, 4], entry=[0, 1, 1]).goodness_of_fit()
    with pytest.raises(ValueError, match="3 times and 2 weights"):
        fit_distribution("weibull", [1, 2, 4], weights=[1, 2])
