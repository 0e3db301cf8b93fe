import json
import pickle

import numpy as np
import pytest
from helpers import reference
from scipy import integrate, stats

from logsurv import distributions

VALUES = reference("distribution_values").query("law in @distributions.__all__")
CASES = [(law, json.loads(parameters)) for law, parameters in VALUES[["law", "parameters"]].drop_duplicates().values]
FIRST_CASES = list(dict(reversed(CASES)).items())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", VALUES.law.unique())
def test_values_match_mpmath(name):
    for row in VALUES[VALUES.law == name].itertuples():
        law = getattr(distributions, name)(**json.loads(row.parameters))
        for method in ("logpdf", "logcdf", "logsf"):
            assert getattr(law, method)(row.x) == pytest.approx(getattr(row, method), rel=1e-9, abs=1e-9)


@pytest.mark.parametrize(("name", "parameters"), CASES)
def test_quantiles_invert_far_into_both_tails(name, parameters):
    law = getattr(distributions, name)(**parameters)
    q = np.array([1e-100, 1e-30, 1e-9, 0.01, 0.5, 0.99])
    for inverse, forward in ((law.ppf, law.cdf), (law.isf, law.sf)):
        x = inverse(q)
        representable = np.isfinite(x) & (np.abs(x) > 1e-300)
        assert representable.sum() >= 4
        np.testing.assert_allclose(forward(x[representable]), q[representable], rtol=1e-8)


@pytest.mark.parametrize(("name", "parameters"), FIRST_CASES)
def test_laws_work_with_scipy_and_pickle(name, parameters):
    law = pickle.loads(pickle.dumps(getattr(distributions, name)(**parameters)))
    sample = law.rvs(2000, random_state=1)
    assert stats.kstest(sample, law.cdf).pvalue > 0.01
    theoretical, ordered = stats.probplot(sample, dist=law, fit=False)
    np.testing.assert_allclose(law.cdf(ordered), law.cdf(theoretical), atol=0.05)


@pytest.mark.parametrize(("name", "parameters"), FIRST_CASES)
def test_parameters_broadcast(name, parameters):
    make = getattr(distributions, name)
    for key, value in parameters.items():
        both, second = make(**parameters | {key: [value, value * 0.9]}), make(**parameters | {key: value * 0.9})
        assert both.pdf([[1.0], [2.0], [3.0]]).shape == (3, 2)
        assert both.rvs(random_state=0).shape == (2,)
        for method in ("median", "mean", "entropy"):
            assert getattr(both, method)()[1] == pytest.approx(getattr(second, method)())


def test_log_burr_with_k_one_is_logistic():
    ours, theirs = distributions.lbxii(1, mu=2, sigma=3), stats.logistic(2, 3)
    np.testing.assert_allclose(ours.stats("mvsk"), theirs.stats("mvsk"), atol=1e-10)
    np.testing.assert_allclose(ours.interval(0.9), theirs.interval(0.9))
    assert ours.entropy() == pytest.approx(theirs.entropy())
    assert ours.hazard(1.0) == pytest.approx(theirs.pdf(1) / theirs.sf(1))
    assert ours.reversed_hazard(1.0) == pytest.approx(theirs.pdf(1) / theirs.cdf(1))


def test_lngefw_takes_the_papers_alpha_and_beta():
    law = distributions.lngefw(2, 3, 0.5, mu=1, sigma=2, alpha=1.7, beta=0.6)
    g = np.exp(-(1.7**0.6) * np.exp(-0.6 * (4 - 1) / 2))
    assert law.sf(4) == pytest.approx((1 - (1 - (1 - g) ** 2) ** 3) ** 0.5)
    assert law.mean() == pytest.approx(integrate.quad(lambda x: x * law.pdf(x), -30, 300, points=[5])[0])


def test_a_bad_parameter_is_named():
    with pytest.raises(ValueError, match="theta must be finite and positive"):
        distributions.lngefw(1, 1, -2)
