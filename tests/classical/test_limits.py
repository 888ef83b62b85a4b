import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

from evtbayes import EVTWarning, FitError, datasets
from evtbayes.classical import gpd_mle, hill, moment, pickands, smith, top_k_mle, weissman

X = 10 + stats.genpareto(-0.2).rvs(1000, random_state=1)
CUT = stats.chi2.ppf(0.95, 1)


@pytest.mark.parametrize("estimator", [smith, top_k_mle])
def test_profile_limits_against_direct_maximisation(estimator):
    fit = estimator(X, 200)
    y, level = np.sort(X)[-200:] - fit.threshold, fit.quantile(0.995)

    def deviance(xi, sigma, rate=0.2):
        both = stats.genpareto.logpdf(y, [[fit.xi], [xi]], scale=[[fit.sigma], [sigma]]).sum(axis=1)
        return min(-2 * np.diff(both + stats.binom.logpmf(200, 1000, [0.2, rate])).item(), 1e6)

    def least(cost, *start):
        return optimize.minimize(cost, start, method="Nelder-Mead", options={"fatol": 1e-4, "xatol": 1}).fun

    def through(excess, chance):
        def cost(p):
            return deviance(p[0], excess / stats.genpareto.isf(chance / p[1], p[0]), p[1])

        return least(cost, -0.1, 0.2)

    def over_sigma(cost):
        return optimize.minimize_scalar(cost, bounds=(0.55, 1.1)).fun

    checks = [
        (fit.xi_interval(), lambda xi: over_sigma(lambda s: deviance(xi, s))),
        (fit.sigma_interval(), lambda s: optimize.minimize_scalar(deviance, (-0.1, 0), args=(s,)).fun),
        (fit.endpoint(), lambda end: over_sigma(lambda s: deviance(-s / (end - fit.threshold), s))),
        (fit.quantile_interval(0.995), lambda x: through(x - fit.threshold, 0.005)),
        (fit.exceedance_probability(level), lambda p: through(level - fit.threshold, p)),
    ]
    for found, profile in checks:
        assert found.lower < found.estimate < found.upper
        assert_allclose([profile(found.lower), profile(found.upper)], CUT, atol=5e-3)


def test_gpd_mle_has_smiths_limits():
    tail = smith(X, 200)
    fit = gpd_mle(np.sort(X)[-200:] - tail.threshold)
    for name in ("xi_interval", "sigma_interval"):
        found, expected = (vars(getattr(one, name)(0.9)) for one in (fit, tail))
        assert found == pytest.approx(expected)
    assert fit.xi_interval(asymptotic=True).upper == pytest.approx(fit.xi + 1.959964 * fit.se[1])


@pytest.mark.parametrize(("estimator", "k", "xi"), [(hill, 5, 0.5), (pickands, 3, -0.25)])
def test_pivots_miss_equally_on_each_side(estimator, k, xi):
    runs, law, misses = 500, stats.genpareto(xi, 2), []
    for x in law.rvs((runs, 100), random_state=2):
        fit = estimator(x, k)
        pairs = [
            (fit.xi_interval(0.6), xi),
            (fit.sigma_interval(0.6), 1 + xi * (fit.threshold - 2)),
            (fit.quantile_interval(0.999, 0.6), law.ppf(0.999)),
        ]
        misses.append([(found.lower > truth, found.upper < truth) for found, truth in pairs])
    assert_allclose(np.mean(misses, axis=0), 0.2, atol=4 * np.sqrt(0.16 / runs))


def test_hills_limits_are_those_of_an_exponential_sample():
    fit, logs = hill(X, 9), weissman(np.log(X), 10, domain="exponential")
    found, expected = fit.quantile_interval(0.9999), logs.quantile_interval(0.9999)
    assert_allclose(np.log([found.lower, found.upper]), [expected.lower, expected.upper])
    assert fit.xi_interval().upper == pytest.approx(18 * fit.xi / stats.chi2.ppf(0.025, 18))


@pytest.mark.filterwarnings("ignore:A level lies beyond")
@pytest.mark.parametrize("estimator", [hill, moment, pickands, smith, top_k_mle])
def test_the_probabilitys_limits_invert_the_quantiles(estimator):
    fit, chances = estimator(datasets.danish()["loss"], 120), np.array([[0.01, 1e-4]])
    found = fit.quantile_interval(1 - chances)
    assert_allclose(fit.exceedance_probability(found.lower).lower, chances, rtol=1e-4)
    assert_allclose(fit.exceedance_probability(found.upper).upper, chances, rtol=1e-4)
    assert pickle.loads(pickle.dumps(fit)).xi_interval() == fit.xi_interval()
    ranged = estimator(datasets.danish()["loss"], [120]).quantile_interval(0.999)
    assert ranged.upper == pytest.approx(fit.quantile_interval(0.999, asymptotic=True).upper)


@pytest.mark.filterwarnings("ignore::evtbayes.EVTWarning", "error::RuntimeWarning")
@settings(max_examples=60)
@given(
    st.sampled_from([hill, moment, pickands, smith, top_k_mle]),
    st.sampled_from([-0.9, 0.0, 0.5, 3.0]),
    st.sampled_from([3, 10, 25]),
    st.integers(0, 999),
)
def test_limits_hold_the_estimate_for_any_tail_and_units(estimator, xi, k, seed):
    x = (1 + stats.genpareto(xi).rvs(100, random_state=seed)) * 10.0 ** (seed % 13 - 6)
    try:
        fit = estimator(x, k)
    except FitError:
        return
    chance = fit.exceedance_probability(1.01 * x.max())
    for found in (
        fit.xi_interval(),
        fit.sigma_interval(),
        fit.quantile_interval(0.999),
        fit.endpoint(),
        chance,
    ):
        assert found.lower <= found.estimate <= found.upper


@pytest.mark.filterwarnings("error")
def test_the_moment_estimator_warns_where_it_covers_too_little():
    moment(X, 50).xi_interval(), moment(X, 100).quantile_interval(0.999), moment(X, [9, 10]).endpoint()
    for call in (moment(X, 20).xi_interval, moment(X, 50).endpoint):
        with pytest.warns(EVTWarning, match="Use smith") as caught:
            call()
        assert caught[0].message.kind == "low_coverage"


def test_the_region_stops_at_the_uniform_law():
    found = gpd_mle(stats.genpareto(-0.3).ppf((np.arange(12) + 0.5) / 12)).xi_interval()
    assert found.lower == pytest.approx(-1)


def test_pickands_threshold_is_a_uniform_order_statistic():
    fit = pickands(X, 5)
    found = fit.exceedance_probability(fit.threshold)
    assert_allclose([found.lower, found.upper], stats.beta(20, 981).interval(0.95), rtol=1e-3)
