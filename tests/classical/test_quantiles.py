import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

from evtbayes import EVTWarning
from evtbayes.classical import exact_ranks, gpd_pwm, min_sample_size, quantile_interval

X = np.sort(stats.t(3).rvs(400, random_state=1))


@given(st.floats(0.02, 0.98), st.floats(0.1, 0.999), st.integers(0, 60))
def test_no_closer_ranks_reach_the_confidence(p, prob, extra):
    least = min_sample_size(p, prob)
    assert 1 - p ** (least - 1) - (1 - p) ** (least - 1) < prob <= 1 - p**least - (1 - p) ** least + 1e-12
    n = least + extra
    found, below = exact_ranks(n, p, prob), stats.binom.cdf(np.arange(n), n, p)
    r, s = found.wide
    assert found.wide_coverage == pytest.approx(below[s - 1] - below[r - 1])
    assert (below[s - r - 1 :] - below[: n - (s - r - 1)]).max() == pytest.approx(
        found.narrow_coverage, abs=1e-12
    )
    assert found.narrow_coverage < prob and 0 <= found.narrow_weight <= 1
    mixed = found.narrow_weight * found.narrow_coverage + (1 - found.narrow_weight) * found.wide_coverage
    assert mixed == pytest.approx(prob)


def test_exact_intervals_cover_as_they_claim():
    runs, rng = 2500, np.random.default_rng(1)
    for randomize, claim in ((True, 0.7), (False, exact_ranks(12, 0.8, 0.7).wide_coverage)):
        found = [
            quantile_interval(x, 0.8, prob=0.7, randomize=randomize, random_seed=rng)
            for x in rng.random((runs, 12))
        ]
        assert found[0].coverage == claim
        assert np.mean([r.lower < 0.8 < r.upper for r in found]) == pytest.approx(
            claim, abs=4 * np.sqrt(0.21 / runs)
        )


def test_ranks_of_ones_own():
    found = quantile_interval(X, 0.9, ranks=(340, 380))
    assert (found.lower, found.estimate, found.upper) == tuple(X[[339, 359, 379]])


@pytest.mark.parametrize("method", ["percentile", "semiparametric", "semiparametric_lc"])
def test_closed_forms_equal_real_resampling(method):
    runs, k, rng = 4000, 40, np.random.default_rng(2)
    resamples, y = rng.choice(X, (runs, 400)), X[-k:] - X[-k - 1]
    if method != "percentile":
        sigma, xi = gpd_pwm(y).sigma, gpd_pwm(y).xi
        if method.endswith("lc"):
            nu = sum((0.5 + (k - 2 * i) / (2 * np.sqrt(k * (k - 1)))) * y[i - 1] for i in range(1, k)) / k
            sigma, xi = 2 * nu * y.mean() / (y.mean() - 2 * nu), 2 - y.mean() / (y.mean() - 2 * nu)
        law = stats.genpareto(xi, X[-k - 1], sigma)
        resamples = np.hstack([rng.choice(X[:-k], (runs, 400 - k)), law.rvs((runs, k), random_state=rng)])
        assert quantile_interval(X, 0.98, method).estimate == pytest.approx(law.ppf(0.8))
    draws, found = np.sort(resamples)[:, 391], quantile_interval(X, 0.98, method, 0.8)
    for limit, share in ((found.lower, 0.1), (found.upper, 0.9)):
        slack = 4 * np.sqrt(0.09 / runs)
        assert (draws < limit).mean() - slack < share < (draws <= limit).mean() + slack


@pytest.mark.filterwarnings("ignore:So few")
def test_a_threshold_sets_the_same_tail_as_k():
    assert quantile_interval(X, 0.99, "semiparametric", k=60) == quantile_interval(
        X, 0.99, "semiparametric", threshold=X[-61]
    )


@pytest.mark.parametrize("p", [0.01, 0.5, 0.99])
def test_the_normal_interval_has_the_large_sample_variance(p):
    n = 200_000
    found = quantile_interval(stats.norm.ppf((np.arange(n) + 0.5) / n), p, "normal")
    se = np.sqrt(p * (1 - p) / n) / stats.norm.pdf(stats.norm.ppf(p))
    assert_allclose([found.se, found.upper - found.estimate], [se, 1.96 * se], rtol=0.02)


@pytest.mark.parametrize("method", ["normal", "percentile", "semiparametric"])
def test_a_quantile_beyond_the_sample_warns(method):
    with pytest.warns(EVTWarning, match="2,995 values"):
        quantile_interval(X, 0.999, method)
    with pytest.warns(EVTWarning, match="method='exact'"):
        quantile_interval(X, 0.99, method)


def test_the_normal_intervals_density_is_steady():
    # Hall and Sheather's bandwidth spans 196 spacings here, so the error of the density is 1 / 14.
    runs, rng = 200, np.random.default_rng(3)
    ratios = [quantile_interval(rng.random(1000), 0.5, "normal").se / np.sqrt(0.25e-3) for _ in range(runs)]
    assert np.std(ratios) == pytest.approx(np.sqrt(1 / 196 - 1 / 1000), rel=4 / np.sqrt(2 * runs))


@pytest.mark.parametrize("fit", ["moments", "mle"])
def test_the_other_fits_of_the_tail_against_scipy(fit):
    x = np.sort(stats.expon.rvs(size=1000, random_state=2))
    y = x[-100:] - x[-101]
    if fit == "mle":
        xi, _, sigma = stats.genpareto.fit(y, 0.01, floc=0)
    else:
        moments = [y.mean(), y.var(ddof=1)]
        xi, sigma = optimize.fsolve(
            lambda p: np.subtract(stats.genpareto.stats(p[0], scale=p[1]), moments), [0.01, 1]
        )
    found = quantile_interval(x, 0.99, f"semiparametric_{fit}")
    expected = stats.genpareto(xi, x[-101], sigma).ppf([0.9, *stats.beta(90, 11).interval(0.95)])
    assert_allclose([found.estimate, found.lower, found.upper], expected, rtol=1e-4)


def test_moments_warn_of_a_heavy_tail():
    with pytest.warns(EVTWarning, match="semiparametric_mle"):
        quantile_interval(stats.pareto(1.5).ppf(np.arange(1000) / 1000), 0.99, "semiparametric_moments")
