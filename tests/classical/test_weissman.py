import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special

from evtbayes import EVTWarning
from evtbayes.classical import weissman, weissman_u
from evtbayes.classical.pivot import pivot_quantile

X = np.random.default_rng(1).exponential(2, 200) + 3


@pytest.mark.parametrize("k", [2, 3, 30, 5000])
@pytest.mark.parametrize("p", [1e-4, 0.3, 0.8, 0.999])
def test_u_against_mpmath(k, p):
    u = weissman_u(k, p)

    def integrand(g):
        density = mpmath.exp((k - 2) * mpmath.log(g) - g - mpmath.loggamma(k - 1))
        return density * special.gammaincc(k, np.exp(min(-u * float(g) / (k - 1), 700)))

    knots = special.gammaincinv(k - 1, [1e-15, 1e-5, 1e-4, 1e-3, 0.01, 0.1, 0.5, 0.9, 0.999, 1 - 1e-15])
    assert float(mpmath.quad(integrand, list(knots), maxdegree=4)) == pytest.approx(p, abs=1e-8)


@pytest.mark.parametrize(
    ("k", "n", "c"), [(2, 2, 0.1), (5, 5, 4.9), (5, 12, 6.0), (40, 41, 20), (3, 10**6, 1)]
)
@pytest.mark.parametrize("p", [0.025, 0.5, 0.975])
def test_the_exponential_samples_pivot_against_quadrature(k, n, c, p):
    u = float(pivot_quantile(k, p, np.log(c), n))

    def given_w(level):
        w = special.gammaincinv(k - 1, level) / (k - 1)
        return special.betaincc(k, n - k + 1, np.exp(min(np.log(c / n) - u * w, 0)))

    knots = [1e-3, 0.01, 0.03, 0.1, 0.5]
    assert integrate.quad(given_w, 0, 1, points=knots, limit=200)[0] == pytest.approx(p, abs=1e-6)


def test_the_mle_maximises_the_likelihood():
    top = np.sort(X)[-10:]

    def cost(point):
        z = (top - point[0]) / np.exp(point[1])
        return np.exp(-z[0]) + z.sum() + 10 * point[1]

    best, fit = optimize.minimize(cost, [10, 1], tol=1e-10).x, weissman(X, 10)
    assert_allclose([fit.loc, fit.scale], [best[0], np.exp(best[1])], rtol=1e-5)


@pytest.mark.parametrize(("domain", "n"), [("gumbel", 10**7), ("exponential", 8)])
def test_bias_variance_and_coverage_by_simulation(domain, n):
    runs, k, p, rng = 2000, 5, 1 - 0.2 / n, np.random.default_rng(2)
    arrivals = rng.exponential(size=(runs, k)).cumsum(axis=1)
    tops = -np.log(arrivals / (arrivals[:, -1:] + rng.gamma(n + 1 - k, size=(runs, 1))))
    fits = [weissman(top, n=n, domain=domain, method="mvue") for top in tops]
    for truth, results in (
        (np.log(n), [fit.loc_interval(0.9) for fit in fits]),
        (1, [fit.scale_interval(0.9) for fit in fits]),
        (-np.log(1 - p), [fit.quantile_interval(p, 0.9) for fit in fits]),
    ):
        error, lower, upper = np.array([(r.estimate, r.lower, r.upper) for r in results]).T - truth
        variance = (results[0].se / fits[0].scale) ** 2
        for values, mean in ((error, 0), (error**2, variance), (lower > 0, 0.05), (upper < 0, 0.05)):
            assert abs(values.mean() - mean) < 4 * values.std() / np.sqrt(runs)


def test_the_mles_standard_errors_and_intervals():
    mle, mvue = weissman(X, 10), weissman(X, 10, method="mvue")
    assert mle.scale_se == pytest.approx(mle.scale * 0.3)
    assert mle.loc_se**2 == pytest.approx(mle.scale**2 * (0.09 * np.log(10) ** 2 + special.polygamma(1, 10)))
    assert mle.quantile_interval(0.999).upper == pytest.approx(mvue.quantile_interval(0.999).upper)


def test_the_papers_quantiles_in_the_other_domains():
    top = np.sort(X)[::-1][:20]
    power = np.log(top / top[-1]).mean()
    heavy = weissman(top, n=200, domain="frechet")
    assert_allclose([heavy.xi, heavy.quantile(0.999)], [power, 100**power * top[-1]])
    power = np.log((30 - top[-1]) / (30 - top)).mean()
    bounded = weissman(top, n=200, domain="weibull", endpoint=30)
    assert_allclose([bounded.xi, bounded.quantile(0.999)], [-power, 30 - 0.01**power * (30 - top[-1])])


@pytest.mark.parametrize("domain", ["gumbel", "frechet", "weibull", "exponential"])
def test_the_lower_tail_mirrors_the_upper(domain):
    ends = (30, -30) if domain == "weibull" else (None, None)
    high = weissman(X, 20, domain=domain, endpoint=ends[0])
    low = weissman(-X, 20, domain=domain, endpoint=ends[1], tail="lower")
    for a, b in (
        (high.quantile_interval(0.999), low.quantile_interval(0.001)),
        (high.loc_interval(), low.loc_interval()),
    ):
        assert_allclose([a.estimate, a.lower, a.upper, a.se], [-b.estimate, -b.upper, -b.lower, b.se])
        assert a.lower < a.estimate < a.upper


def test_a_range_of_k_equals_each_alone():
    together = weissman(X, [2, 7, 200]).quantile_interval([[0.999], [0.9999]])
    alone = [[weissman(X, k).quantile_interval(p).upper for k in (2, 7, 200)] for p in (0.999, 0.9999)]
    assert_allclose(together.upper, alone)


def test_warnings_for_ties_and_for_a_quantile_outside_the_tail():
    with pytest.warns(EVTWarning, match="1 of 2 estimates are NaN"):
        assert_allclose(weissman([5, 5, 2], [2, 3]).scale, [np.nan, 2])
    with pytest.warns(EVTWarning, match="outside the tail"):
        weissman(X, 10).quantile(0.5)


@pytest.mark.parametrize(("domain", "endpoint"), [("frechet", None), ("weibull", 30)])
def test_a_quantiles_standard_error_is_in_the_datas_units(domain, endpoint):
    found = weissman(X, 20, domain=domain, endpoint=endpoint).quantile_interval(0.999)
    logs = weissman(np.log(X) if endpoint is None else -np.log(30 - X), 20).quantile_interval(0.999)
    assert found.se == pytest.approx(logs.se * abs(found.estimate - (endpoint or 0)))
