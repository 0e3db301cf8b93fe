import mpmath as mp
import numpy as np
import pytest
from scipy import special, stats

from logsurv import distributions
from logsurv.distributions import lifetime_law, neg, negigw, ngefw, niwxg, tngiw
from logsurv.distributions.registry import LAWS
from logsurv.families import check_law

pytestmark = pytest.mark.filterwarnings("error")


def exponential_x(base, theta):
    return base * mp.exp(-theta * (1 - base))


def ngefw_sf(x):
    return (1 - (1 - (-mp.expm1(-((0.7 * (0.8 / x) ** 2) ** 1.6))) ** 1.5) ** 0.9) ** 1.6


def tngiw_sf(x):
    base = (-mp.expm1(-0.5 / x - 2 * x**-1.5)) ** 6
    return base * (1 + 0.4 - 0.4 * base)


def niwxg_sf(x):
    u = -3 * mp.log(-mp.expm1(-0.5 * x**-2.5))
    return mp.exp(-u) * (4 + u + u**2 / 2) / 4


CASES = {
    "ngefw": (ngefw(1.5, 0.9, 1.6, 0.7, 1.6, 2, 0.8), ngefw_sf),
    "negigw": (negigw(2, 0.3, 1.5, 3, 2), lambda x: exponential_x((-mp.expm1(-0.3 * (1.5 / x) ** 2)) ** 3, 2)),
    "tngiw": (tngiw(0.5, 1.5, 2, 6, -0.4), tngiw_sf),
    "niwxg": (niwxg(0.5, 2.5, 3), niwxg_sf),
    "neg": (neg(1.3, 0.5, 2.4), lambda x: exponential_x(mp.exp(-2.6 * mp.expm1(0.5 * x)), 2.4)),
}


@pytest.mark.parametrize("name", CASES)
def test_properties_match_mpmath_quadrature(name):
    law, sf = CASES[name]
    top = 12 if name == "neg" else mp.inf

    def integral(function, start=0, stop=top):
        cuts = [start, *(cut for cut in (0.2, 0.5, 1, 3) if start < cut < stop), stop]
        return complex(mp.quad(function, cuts, maxdegree=5))

    def pdf(x):
        return max(-mp.diff(sf, x, h=x * mp.mpf(2) ** -40), mp.mpf(10) ** -300)

    def wave(x):
        return mp.expj(1.5 * x) * sf(x)

    tail = integral(wave, start=3) if name == "neg" else complex(mp.quadosc(wave, [3, mp.inf], omega=1.5))
    mean, median, x = integral(sf).real, law.median(), law.ppf(0.3)
    partial = integral(lambda t: t * pdf(t), stop=x)
    expected = {
        law.mean(): mean,
        law.var(): integral(lambda t: 2 * t * sf(t)) - mean**2,
        law.moment(-0.25): integral(lambda t: t**-0.25 * pdf(t)),
        law.incomplete_moment(1, x): partial,
        law.entropy(): integral(lambda t: -pdf(t) * mp.log(pdf(t))),
        law.renyi_entropy(2): -np.log(integral(lambda t: pdf(t) ** 2)),
        law.mean_residual_life(x): integral(sf, start=x) / 0.7,
        law.mean_waiting_time(x): integral(lambda t: 1 - sf(t), stop=x) / 0.3,
        law.mean_deviation(): 2 * integral(sf, start=mean),
        law.mean_deviation("median"): integral(sf, start=median) + integral(lambda t: 1 - sf(t), stop=median),
        law.lorenz(0.3): partial / mean,
        law.bonferroni(0.3): partial / mean / 0.3,
        law.mgf(-2): 1 - 2 * integral(lambda t: mp.exp(-2 * t) * sf(t)),
        law.order_statistic(1, 3).mean(): integral(lambda t: sf(t) ** 3),
        law.cf(1.5): 1 + 1.5j * (integral(wave, stop=3) + tail),
    }
    np.testing.assert_allclose(list(expected), list(expected.values()), rtol=1e-7)


def test_weibull_has_its_closed_forms():
    ours, theirs = lifetime_law("weibull")(scale=3, power=1.7), stats.weibull_min(1.7, scale=3)
    np.testing.assert_allclose(ours.stats("mvsk"), theirs.stats("mvsk"), rtol=1e-10)
    orders = np.array([-1.69, -1, 0, 0.5, 20])
    np.testing.assert_allclose(ours.moment(orders), 3.0**orders * special.gamma(1 + orders / 1.7), rtol=1e-10)
    assert ours.moment(-1.7) == np.inf
    assert ours.entropy() == ours.renyi_entropy(1) == pytest.approx(theirs.entropy())
    low, middle, high = theirs.ppf([0.25, 0.5, 0.75])
    assert ours.galton_skewness() == pytest.approx((high - 2 * middle + low) / (high - low))
    assert lifetime_law("lognormal")(scale=1, power=1e4).stats("s") == pytest.approx(3e-4, rel=1e-6)


def test_the_exponential_has_its_closed_forms():
    law, t = lifetime_law("exponential")(scale=2), np.array([-50, -1, 0, 0.3, 0.499])
    np.testing.assert_allclose(law.mgf(t), 1 / (1 - 2 * t), rtol=1e-9)
    np.testing.assert_allclose(law.cf([*t, 1e4]), 1 / (1 - 2j * np.array([*t, 1e4])), rtol=1e-9)
    assert law.mgf(0.5) == np.inf
    np.testing.assert_allclose(law.mean_residual_life([-1, 0, 1, 500]), [3, 2, 2, 2])
    assert law.moors_kurtosis() == pytest.approx(np.log(4.2) / np.log(3))
    np.testing.assert_allclose(law.pdf([-1, 0, np.inf, np.nan]), [0, 0.5, 0, np.nan])
    np.testing.assert_allclose(law.lorenz([0, 1]), [0, 1])


def test_what_does_not_exist_is_infinite():
    law = ngefw(a=0.5, b=2, theta=1.5, k=2)
    assert np.isfinite(law.moment(1.499))
    assert law.moment(1.5) == law.var() == law.mgf(1e-9) == law.renyi_entropy(0.4) == np.inf
    assert np.isfinite([law.incomplete_moment(3, 100), law.renyi_entropy(0.41), law.order_statistic(1, 2).var()]).all()
    heavier = ngefw(a=0.5, b=2, theta=1)
    assert heavier.mean() == heavier.mean_deviation() == heavier.mean_residual_life(2) == np.inf
    assert np.isnan(heavier.lorenz(0.5))


def test_order_statistics_are_beta_on_the_probability_scale():
    law = CASES["niwxg"][0]
    third, x = law.order_statistic(3, 10), law.ppf([1e-30, 0.2, 0.9])
    np.testing.assert_allclose(third.cdf(x), stats.beta(3, 8).cdf(law.cdf(x)), rtol=1e-9)
    np.testing.assert_allclose(third.pdf(x), stats.beta(3, 8).pdf(law.cdf(x)) * law.pdf(x), rtol=1e-9)
    assert law.cdf(third.median()) == pytest.approx(stats.beta(3, 8).median())


@pytest.mark.parametrize(
    ("name", "params", "theirs"),
    [
        ("IW", {"power": 3}, stats.invweibull(3, scale=2)),
        ("Rayleigh", {}, stats.rayleigh(scale=np.sqrt(2))),
        ("EWE", {"power": 3, "alpha": 0.4}, stats.exponweib(0.4, 3, scale=2)),
        ("Gompertz", {"beta": 0.7}, stats.gompertz(1 / np.expm1(0.7), scale=2 / 0.7)),
        ("BurrXII", {"power": 3, "k": 0.4}, stats.burr12(3, 0.4, scale=2)),
        ("GIGW", {"power": 3, "a": 0.4}, ngefw(0.4, 1, 1, k=3, lam=2)),
        ("EKIW", {"power": 3, "a": 0.4, "b": 5}, ngefw(0.4, 5, 1, k=3, lam=2)),
        ("NEXF", {"power": 3, "theta": 0.4}, negigw(0.4, 1, 2, 1, 3)),
        ("KMIW", {"alpha": 0.3, "beta": 3, "phi": 4}, tngiw(0.6, 3, 8, 4, 0)),
        ("XGIR", {"lam": 0.3}, niwxg(4, 2, 0.3)),
    ],
)
def test_competitors_are_the_laws_they_are_named_for(name, params, theirs):
    x = np.array([0.7, 2, 5])
    np.testing.assert_allclose(lifetime_law(name)(scale=2, **params).logpdf(x), theirs.logpdf(x), rtol=1e-9)


@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
def test_each_law_is_sound_and_its_parameters_rebuild_it(law):
    check_law(law.law)
    frozen = law.frozen(np.linspace(0.6, -0.4, len(law.parameters)))
    assert law(**frozen.params).ppf([0.1, 0.9]) == pytest.approx(frozen.ppf([0.1, 0.9]))


def test_laws_are_found_by_function_or_name():
    assert lifetime_law(distributions.negigw) is lifetime_law("NEGIGW")
    with pytest.raises(ValueError, match="Did you mean 'Weibull'"):
        lifetime_law("weibul")
