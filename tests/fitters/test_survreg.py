import numpy as np
import pytest
from helpers import reference

from logsurv.fitters.names import fitter_named

DATA = reference("survreg_input")
FORMULA = "karno + age + celltype"
OPTIONS = {
    "frequency_weights": {"weights_col": "weight"},
    "robust": {"robust": True},
    "cluster": {"cluster_col": "site"},
}


def fitted(dist, case="right"):
    fitter = fitter_named(dist)
    if case == "interval":
        return fitter.fit_interval_censoring(DATA, "lower", "upper", formula=FORMULA)
    method = fitter.fit_left_censoring if case == "left" else fitter.fit
    return method(DATA, "time", "event", formula=FORMULA, **OPTIONS.get(case, {}))


@pytest.mark.parametrize(("key", "expected"), list(reference("survreg_estimates").groupby(["dist", "case"])))
def test_estimates_match_r(key, expected):
    fit = fitted(*key)
    signs = [1] * 6 + [1 if key[0] == "lognormal" else -1]
    np.testing.assert_allclose(fit.params_ * signs, expected.estimate, rtol=1e-5)
    np.testing.assert_allclose(fit.standard_errors_, expected.se, rtol=1e-5)
    assert fit.log_likelihood_ == pytest.approx(expected.loglik.iloc[0], abs=1e-6)


@pytest.mark.parametrize(("dist", "expected"), list(reference("survreg_rows").groupby("dist")))
def test_predictions_and_influence_match_r(dist, expected):
    fit = fitted(dist)
    median, influence = fit.predict_interval(DATA, "median"), fit.compute_influence()
    np.testing.assert_allclose(np.log(median.estimate), expected.log_median, rtol=1e-4)
    np.testing.assert_allclose(median.se / median.estimate, expected.log_median_se, rtol=1e-4)
    np.testing.assert_allclose(influence.dfbeta.iloc[:, 1], expected.dfbeta_karno, rtol=1e-4)
    np.testing.assert_allclose(influence.table.likelihood_displacement, expected.ldcase, rtol=1e-4)
    np.testing.assert_allclose(influence.table.response_displacement, expected.ldresp, rtol=1e-4)
