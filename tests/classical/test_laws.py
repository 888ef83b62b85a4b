import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

from evtbayes import FitError
from evtbayes import classical as cl


@pytest.mark.parametrize(("r", "n"), [(1, 1), (1, 50), (3, 5), (1000, 1000)])
def test_order_statistics_with_known_moments(r, n):
    beta, uniform = stats.beta(r, n - r + 1), cl.order_statistic(stats.uniform(), r, n)
    x = beta.ppf([0.01, 0.5, 0.99])
    for name in ("cdf", "sf", "pdf", "ppf"):
        assert_allclose(getattr(uniform, name)(x), getattr(beta, name)(x), rtol=1e-8)
    assert_allclose([uniform.mean(), uniform.std()], [beta.mean(), beta.std()], rtol=1e-8)
    gaps, exponential = 1e-6 / np.arange(n - r + 1, n + 1), cl.order_statistic(stats.expon(scale=1e-6), r, n)
    assert_allclose([exponential.mean(), exponential.var()], [gaps.sum(), gaps @ gaps], rtol=1e-8)


@pytest.mark.parametrize(("alpha", "r"), [(1.01, 1000), (1.25, 999), (0.5, 990)])
def test_heavy_tailed_means(alpha, r):
    expected = special.poch(1001 - r, -1 / alpha) / special.poch(1001, -1 / alpha)
    assert cl.order_statistic(stats.pareto(alpha), r, 1000).mean() == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    "parent", [stats.fisk(2.1), stats.burr12(0.5, 4.2), stats.lognorm(2), stats.triang(0.3)]
)
def test_one_value_has_its_parents_variance(parent):
    assert cl.order_statistic(parent, 1, 1).var() == pytest.approx(parent.var(), rel=1e-4)


def test_moments_that_do_not_exist():
    means = [cl.order_statistic(stats.cauchy(), r, 3).mean() for r in (1, 2, 3)]
    assert_allclose(means, [-np.inf, 0, np.inf], atol=1e-9)
    assert cl.order_statistic(stats.cauchy(), 2, 3).var() == np.inf
    for alpha in (0.5, 0.8, 1):
        with pytest.raises(FitError, match="infinite"):
            cl.order_statistic(stats.pareto(alpha), 2, 2).expect(float)


def test_a_last_survivor_annuity_and_scipys_newer_classes():
    value = cl.order_statistic(stats.expon(scale=20), 2, 2).expect(lambda t: (1 - np.exp(-0.03 * t)) / 0.03)
    assert value == pytest.approx(2 / 0.08 - 1 / 0.13)
    assert cl.order_statistic(stats.Normal(), 2, 2).mean() == pytest.approx(1 / np.sqrt(np.pi))


@pytest.mark.parametrize(
    ("parent", "domain", "tail", "limit"),
    [
        (stats.logistic(3, 2), "gumbel", "upper", stats.gumbel_r()),
        (stats.logistic(3, 2), "gumbel", "lower", stats.gumbel_l()),
        (stats.pareto(2), "frechet", "upper", stats.invweibull(2)),
        (stats.beta(1, 2), "weibull", "upper", stats.weibull_max(2)),
        (stats.pareto(2), "weibull", "lower", stats.weibull_min(1)),
    ],
)
def test_normed_extremes_reach_their_limits(parent, domain, tail, limit):
    n, p = 10**6, np.array([0.1, 0.5, 0.9])
    norming, extreme = (
        cl.norming_constants(parent, n, domain, tail),
        cl.order_statistic(parent, n if tail == "upper" else 1, n),
    )
    assert_allclose(extreme.cdf(norming.loc + norming.scale * limit.ppf(p)), p, atol=1e-5)


@pytest.mark.parametrize("xi", [-3, -0.4, -0.049, -1e-9, 1e-5, 0.03, 0.051, 0.49])
def test_gev_moments_against_mpmath(xi):
    with mpmath.workdps(50):
        first, second = (mpmath.gamma(1 - j * mpmath.mpf(xi)) for j in (1, 2))
        expected = [float(1 + 2 * (first - 1) / xi), float(4 * (second - first**2) / xi**2)]
    found = cl.gev_moments(1, 2, xi)
    assert_allclose([found.mean, found.variance], expected, rtol=1e-11)


def test_modes_and_infinite_moments():
    for xi in (-0.5, 0, 2):
        law = stats.genextreme(-xi, 1, 2)
        peak = optimize.minimize_scalar(lambda x, law=law: -law.pdf(x), bounds=law.ppf([0.001, 0.9])).x
        assert cl.gev_moments(1, 2, xi).mode == pytest.approx(peak, abs=1e-4)
    gev, gpd = (moments(0, 1, [-2, 0, 0.5, 1]) for moments in (cl.gev_moments, cl.gpd_moments))
    assert_allclose([gev.mode[0], gev.mean[1], gev.variance[1]], [0.5, np.euler_gamma, np.pi**2 / 6])
    assert np.isinf([gev.variance[2], gev.mean[3]]).all()
    assert_allclose(
        [gpd.mean, gpd.variance, gpd.mode],
        [[1 / 3, 1, 2, np.inf], [1 / 45, 1, np.inf, np.inf], [0.5, 0, 0, 0]],
    )


@pytest.mark.parametrize("xi", [-0.3, 0, 0.4])
def test_the_gpds_mean_excess_against_quadrature(xi):
    law = stats.genpareto(xi, 1, 2)
    expected = integrate.quad(law.sf, 4, law.support()[1])[0] / law.sf(4)
    assert cl.gpd_mean_excess(4, 1, 2, xi) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("law", "family", "sign"),
    [
        *((law, "gev", 1) for law in (stats.genextreme(0.2, 1, 3), stats.gumbel_r(scale=2))),
        *((law, "gev", 1) for law in (stats.invweibull(c=3, loc=1), stats.weibull_max(2, 5, scale=3))),
        *((law, "gev", -1) for law in (stats.gumbel_l(1, 2), stats.weibull_min(2, 1, 3))),
        *((law, "gpd", 1) for law in (stats.genpareto(0.2, 1), stats.expon(1, 2), stats.pareto(3, 1, 2))),
    ],
)
def test_conversions_keep_the_law(law, family, sign):
    found, p = cl.from_scipy(law), np.array([0.1, 0.5, 0.9])
    assert_allclose(
        sign * cl.to_scipy(sign * found.mu, found.sigma, found.xi, family).ppf(p[::sign]), law.ppf(p)
    )


def test_conversions_invert_each_other():
    assert cl.to_frechet(**vars(cl.from_frechet(4, 3, 1))) == cl.ShapeScale(4, 3, 1)
    for tail in ("upper", "lower"):
        assert cl.to_weibull(**vars(cl.from_weibull(4, 3, 1, tail=tail)), tail=tail) == cl.ShapeScale(4, 3, 1)


@pytest.mark.parametrize("k", [1, 2, 30])
def test_the_kth_extreme(k):
    found, before = cl.gev_moments(0, 1, 0, k), np.arange(1, k)
    weissmans = np.euler_gamma - np.sum(1 / before), np.pi**2 / 6 - np.sum(1 / before**2)
    assert_allclose([found.mean, found.variance], weissmans)
    for xi in (-0.3, 0.01, 0.3 * np.sqrt(k)):
        # 1 + xi z is a gamma variate to the power -xi.
        law, found = stats.gengamma(k, -1 / xi), cl.gev_moments(1, abs(xi), xi, k)
        assert_allclose([abs(found.mean - 1 + np.sign(xi)), found.variance], law.stats(), rtol=1e-7)
        mode = abs(found.mode - 1 + np.sign(xi))
        assert law.logpdf(mode * np.array([0.9999, 1, 1.0001])).argmax() == 1
    assert np.isinf([cl.gev_moments(0, 1, k, k).mean, cl.gev_moments(0, 1, k / 2, k).variance]).all()


@pytest.mark.parametrize(("r", "s", "n"), [(1, 2, 2), (1, 20, 20), (25, 75, 100)])
def test_pairs_of_uniform_order_statistics(r, s, n):
    pair = cl.order_statistic_pair(stats.uniform(), r, s, n)
    gap, law = pair.difference(), stats.beta(s - r, n - s + r + 1)
    assert pair.covariance() == pytest.approx(r * (n - s + 1) / ((n + 1) ** 2 * (n + 2)))
    assert_allclose([gap.mean(), gap.var()], law.stats(), rtol=1e-6)
    assert_allclose([gap.ppf(0.9), gap.cdf(law.ppf(0.2))], [law.ppf(0.9), 0.2], atol=1e-6)
    joint = stats.dirichlet([r, s - r, n - s + 1]).pdf([0.2, 0.5, 0.3])
    assert_allclose(pair.pdf([0.2, 0.8], 0.7), [joint, 0])


def test_ranges_and_midranges():
    # The control-chart constants d2 and d3, and the studentised range with a known deviation.
    spread = cl.order_statistic_pair(stats.norm(), 1, 5, 5).difference()
    assert_allclose([spread.mean(), np.sqrt(spread.var())], [2.3259, 0.8641], atol=1e-4)
    assert spread.cdf(3.0) == pytest.approx(stats.studentized_range.cdf(3.0, 5, np.inf))
    middle = cl.order_statistic_pair(stats.uniform(), 1, 9, 9).midpoint()
    assert_allclose([middle.var(), middle.cdf(0.4), middle.ppf(0.5)], [1 / 220, 0.8**9 / 2, 0.5], atol=1e-6)
    assert cl.order_statistic_pair(stats.pareto(1.5), 1, 9, 9).difference().var() == np.inf
    heavy = cl.order_statistic_pair(stats.pareto(3), 1, 2, 2)
    assert heavy.covariance() == pytest.approx(1.5**2 - 1.2 * 1.8)


def test_two_central_quantiles_are_nearly_normal():
    pair = cl.order_statistic_pair(stats.gamma(3), 1000, 3000, 4000)
    exact = [[pair.low.var(), pair.covariance()], [pair.covariance(), pair.high.var()]]
    assert_allclose(pair.normal().cov, exact, rtol=5e-3)
    assert_allclose(pair.normal().mean, [pair.low.mean(), pair.high.mean()], rtol=1e-3)
