import mpmath
import numpy as np
import pytest
from helpers import LAWS
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats
from statsmodels.tools.numdiff import approx_fprime

from logsurv.families import ErrorLaw, catalog, check_law
from logsurv.families.moments import log_partial_moment
from logsurv.families.steps import Logistic, flip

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


@pytest.mark.parametrize("lam", [-3, -0.4, -0.015, 0.03, 1, 6])
def test_generalized_gamma_matches_mpmath(lam):
    mpmath.mp.dps = 60
    for z in [-40, -6, -0.5, 0, 0.7, 5, 40]:
        if lam * z < 20:
            k = mpmath.mpf(lam) ** -2
            u = k * mpmath.exp(mpmath.mpf(lam) * z)
            tails = [mpmath.gammainc(k, 0, u, regularized=True), mpmath.gammainc(k, u, regularized=True)]
            density = mpmath.log(abs(lam)) + k * mpmath.log(u) - u - mpmath.loggamma(k)
            expected = [density, *map(mpmath.log, tails if lam > 0 else tails[::-1])]
            computed = [getattr(catalog.GENERALIZED_GAMMA, name)(z, [lam]) for name in ("logpdf", "logcdf", "logsf")]
            np.testing.assert_allclose(computed, np.array(expected, float), rtol=1e-10, atol=1e-12)


def test_generalized_gamma_passes_smoothly_through_the_normal():
    z = np.linspace(-20, 20, 9)
    for lam in (-1e-12, 0.0, 1e-12):
        np.testing.assert_allclose(catalog.GENERALIZED_GAMMA.logsf(z, [lam]), stats.norm.logsf(z), rtol=1e-8)


@each_law
def test_built_in_laws_pass_the_checker(law):
    assert check_law(law) is None


def test_the_checker_finds_redundant_shapes_and_wrong_derivatives():
    class WrongSlope(Logistic):
        def local(self, x):
            return super().local(x)._replace(log_slope=0.0 * x)

    class WrongCurvature(Logistic):
        def local(self, x):
            return super().local(x)._replace(log_slope_d2=0.0)

    with pytest.raises(ValueError, match="no data can tell the location from c"):
        check_law(catalog.SMALLEST_EXTREME_VALUE.survival_power("c"))
    with pytest.raises(ValueError, match="density is not the derivative"):
        check_law(ErrorLaw("wrong", (WrongSlope(),)))
    with pytest.raises(ValueError, match="derivatives in z do not match"):
        check_law(ErrorLaw("wrong", (WrongCurvature(),)))
