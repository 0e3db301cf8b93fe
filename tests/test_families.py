import numpy as np
import pytest
from helpers import LAWS
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats
from statsmodels.tools.numdiff import approx_fprime

from logsurv.families import catalog
from logsurv.families.moments import log_partial_moment
from logsurv.families.steps import flip

each_law = pytest.mark.parametrize("law", LAWS, ids=lambda law: law.name)


def dense(jet, size):
    grad = np.array([float(jet.grad.get(i, 0)) for i in range(size)])
    return grad, np.array([[float(jet.hess.get((min(i, j), max(i, j)), 0)) for j in range(size)] for i in range(size)])


@given(st.lists(st.floats(-1e6, 700), min_size=50, max_size=50))
def test_flip_is_its_own_inverse(x):
    np.testing.assert_allclose(flip(flip(np.array(x))), x, rtol=1e-12, atol=1e-13)


@pytest.mark.parametrize(
    ("law", "peer"),
    list(zip(catalog.CLASSICAL, [stats.gumbel_l, stats.norm, stats.logistic, stats.gumbel_r], strict=True)),
)
def test_baselines_match_scipy(law, peer):
    z = np.array([-200, -30, -5, -0.3, 0, 0.4, 3, 25, 200])
    for method in ("logpdf", "logsf", "logcdf"):
        np.testing.assert_allclose(getattr(law, method)(z), getattr(peer, method)(z), rtol=1e-11, atol=1e-300)


@each_law
@pytest.mark.parametrize("log_hazard", [-60, -6, -0.4, 1.2, 4])
@pytest.mark.parametrize("seed", range(3))
def test_derivatives_match_numerical_ones(law, log_hazard, seed):
    shapes = np.random.default_rng(seed).uniform(-2, 2, len(law.shapes))
    point = np.array([law.quantile(log_hazard, shapes), *shapes])
    cases = [
        (law.logpdf, lambda v: law.log_likelihood_jet(v[0], v[1:], np.float64(1))),
        (law.logsf, lambda v: law.log_likelihood_jet(v[0], v[1:], np.float64(0))),
        (law.log_cumulative_hazard, lambda v: law.log_cumulative_hazard_jet(v[0], v[1:])),
    ]
    for plain, jet in cases:
        grad, hess = dense(jet(point), len(point))
        step = np.full(len(point), 2e-5)
        numerical = approx_fprime(point, lambda v, f=plain: f(v[0], v[1:]), step, centered=True)
        second = approx_fprime(point, lambda v, f=jet: dense(f(v), len(v))[0], step, centered=True)
        assert jet(point).value == pytest.approx(plain(point[0], shapes), rel=1e-10)
        np.testing.assert_allclose(grad, np.ravel(numerical), rtol=1e-5, atol=1e-6)
        np.testing.assert_allclose(hess, second, rtol=1e-4, atol=1e-5 * (1 + np.abs(hess).max()))


@each_law
@given(seed=st.integers(0, 10**6))
def test_quantile_inverts_the_cumulative_hazard(law, seed):
    shapes = np.random.default_rng(seed).uniform(-3, 3, len(law.shapes))
    target = np.array([-600, -40, -3, 0, 1, 3, 6.5])
    np.testing.assert_allclose(law.log_cumulative_hazard(law.quantile(target, shapes), shapes), target, atol=1e-8)


@each_law
def test_extreme_arguments_give_limits_and_no_nan(law):
    z, shapes = np.array([-np.inf, -1e300, -1e4, 1e4, 1e300, np.inf]), [0.3] * len(law.shapes)
    np.testing.assert_allclose(np.exp(law.logsf(z, shapes)), [1, 1, 1, 0, 0, 0], atol=1e-100)
    np.testing.assert_allclose(np.exp(law.logpdf(z, shapes)), 0, atol=1e-100)


@pytest.mark.parametrize("power", [0.05, 0.5, 0.999])
def test_moments_match_closed_forms(power):
    exact = [special.gammaln(1 + power), power**2 / 2, -np.log(np.sinc(power)), special.gammaln(1 - power)]
    computed = [log_partial_moment(law, [], power) for law in catalog.CLASSICAL]
    np.testing.assert_allclose(computed, exact, atol=1e-10)


def test_lngefw_moments_exist_only_below_a_times_theta():
    shapes = np.log([2.0, 0.3, 1.5])
    below, at = log_partial_moment(catalog.LNGEFW, shapes, [2.0, 3.0])
    area = integrate.quad(lambda z: np.exp(2 * z + catalog.LNGEFW.logpdf(z, shapes)), -20, 60, points=[0])[0]
    assert np.exp(below) == pytest.approx(area, rel=1e-9)
    assert at == np.inf


def test_ltlf_is_a_restricted_lngefw():
    z = np.linspace(-3, 30, 20)
    restricted = catalog.LNGEFW.restricted(a=2, theta=1)
    np.testing.assert_allclose(restricted.logpdf(z, [0.7]), catalog.LTLF.logpdf(z, [0.7]), rtol=1e-12)
