import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

import evtbayes as eb
from evtbayes.classical import gpd_covariance, gpd_mle, hill, moment, pickands, smith, smith_bias, top_k_mle
from evtbayes.classical.tail import expand_slope

X = 1 + np.random.default_rng(1).pareto(3, 400)
TOP = np.sort(X)[::-1]


def test_every_k_against_the_definitions():
    for k in (2, 17, 100):
        logs = np.log(TOP[:k] / TOP[k])
        first, second = logs.mean(), (logs**2).mean()
        assert hill(X).xi[k - 1] == pytest.approx(first)
        assert moment(X).xi[k - 2] == pytest.approx(first + 1 - 0.5 / (1 - first**2 / second))
        assert hill(TOP[: k + 1], k, n=400).quantile(0.999) == pytest.approx(TOP[k] * (k / 0.4) ** first)
        a, b, c = TOP[[k - 1, 2 * k - 1, 4 * k - 1]]
        xi, fit = np.log2((a - b) / (b - c)), pickands(X, k)
        assert_allclose([pickands(X).xi[k - 1], fit.sigma], [xi, xi * (b - c) / (2**xi - 1)])
        assert fit.quantile(0.999) == pytest.approx(a + (a - b) * ((k / 0.4) ** xi - 1) / (1 - 2**-xi))
        assert k * fit.se**2 == pytest.approx(
            xi**2 * (2 ** (2 * xi + 1) + 1) / (2 * (2**xi - 1) * np.log(2)) ** 2
        )


def test_pickands_at_a_shape_of_zero():
    fit = pickands([3, 2, 1.5, 1], 1)
    assert_allclose([fit.xi, fit.sigma, fit.se**2], [0, 1 / np.log(2), 3 / (4 * np.log(2) ** 4)])


def test_the_intermediate_quantile_has_dekkers_and_de_haans_variance():
    fit = pickands(X, 25, n=10**9)
    variance = fit.xi**2 * 2 ** (2 * fit.xi + 1) / (2**fit.xi - 1) ** 2
    found = fit.quantile_interval(1 - 25e-9)
    assert_allclose(
        [found.estimate, found.se], [TOP[24], (TOP[24] - TOP[49]) * np.sqrt(variance / 50)], rtol=1e-6
    )


def test_far_levels_have_dijk_and_de_haans_variance():
    fit = moment(10 + stats.genpareto(-0.4).rvs(500, random_state=1), 200, n=10**9)
    x = fit.xi
    limit = (2 - 3 * x) ** 2 / (1 - 2 * x) - 4 * (2 - 3 * x) * (1 - 2 * x) / (1 - 3 * x)
    limit += (1 - 2 * x) ** 2 * (5 - 11 * x) / ((1 - 3 * x) * (1 - 4 * x))
    assert 200 * (fit.endpoint().se * x**2 / fit.sigma) ** 2 == pytest.approx(limit, rel=1e-6)
    fit = moment(X, 200)
    found = fit.exceedance_probability(1e60)
    t = np.log(0.5 / found.estimate)
    # The limit drops terms of relative size 1 / (xi t), here 1 / 140.
    scaled = found.se / found.estimate * np.exp(fit.xi * t) / expand_slope(t, fit.xi)
    assert 200 * scaled**2 == pytest.approx(1 + fit.xi**2, rel=0.02)


@pytest.mark.parametrize(
    ("estimator", "xi"),
    [
        (hill, 0.5),
        (moment, 0.5),
        (moment, -0.3),
        (pickands, 0.5),
        (pickands, -0.3),
        (smith, 0.5),
        (smith, -0.2),
    ],
)
def test_standard_errors_by_simulation(estimator, xi):
    runs, n, size, rng = 500, 20_000, 2000, np.random.default_rng(3)
    law, scores = stats.genpareto(xi, 1 / xi if xi > 0 else 1000), []
    arrivals = rng.exponential(size=(runs, size + 1)).cumsum(axis=1)
    level = law.isf(0.005)
    for top in law.isf(arrivals / (arrivals[:, -1:] + rng.gamma(n - size, size=(runs, 1)))):
        fit = estimator(top, size // 4 if estimator is pickands else size, n)
        pairs = [
            (fit.xi_interval(asymptotic=True), xi),
            (fit.sigma_interval(asymptotic=True), 1 + xi * (fit.threshold - law.support()[0])),
            (fit.quantile_interval(0.995, asymptotic=True), level),
            (fit.exceedance_probability(level, asymptotic=True), 0.005),
        ]
        if xi < 0:
            # The standard error is that of the formula, before it is raised to the largest value.
            pairs.append(
                (
                    replace(fit.endpoint(asymptotic=True), estimate=fit.threshold - fit.sigma / fit.xi),
                    law.support()[1],
                )
            )
        scores.append([(r.lower <= truth <= r.upper, abs(r.estimate - truth) < r.se) for r, truth in pairs])
    for share, target in zip(np.mean(scores, axis=0).T, (0.95, 0.6827), strict=True):
        assert_allclose(share, target, atol=4 * np.sqrt(target * (1 - target) / runs))


@pytest.mark.parametrize("estimator", [hill, moment, pickands, smith, top_k_mle])
def test_probability_inverts_the_quantile(estimator):
    fit = estimator(X, [60, 90])
    assert_allclose(fit.exceedance_probability(fit.quantile(0.998)).estimate, 0.002)


def test_end_points():
    assert hill(X, 50).endpoint().lower == np.inf
    x = 10 + stats.genpareto(-0.4).rvs(300, random_state=2)
    end = moment(x).endpoint()
    assert (
        (x.max() <= end.lower).all()
        and (end.lower <= end.estimate).all()
        and (end.estimate <= end.upper).all()
    )
    fit = moment(x, 150)
    near = fit.endpoint().estimate + 0.1
    with pytest.warns(eb.EVTWarning, match="beyond the estimated end point"):
        beyond = fit.exceedance_probability([near, 100], asymptotic=True)
    assert not np.any([*beyond.estimate, *beyond.lower, beyond.upper[1]])
    assert fit.quantile_interval(1 - beyond.upper[0]).upper == pytest.approx(near)


@pytest.mark.parametrize(
    ("data", "threshold", "expected", "se", "loglik"),
    [
        ("rain", 30, (7.44027, 0.184499), (0.9585245, 0.1012024), -485.0937),
        ("danish", 10, (6.975469, 0.4969858), (1.113479, 0.1362828), -374.893),
    ],
)
def test_gpd_mle_against_ismev(data, threshold, expected, se, loglik):
    x = getattr(eb.datasets, data)().iloc[:, -1]
    fit = gpd_mle(x[x > threshold] - threshold)
    assert_allclose([fit.sigma, fit.xi, fit.loglik], [*expected, loglik], rtol=1e-5)
    assert_allclose(fit.se, se, rtol=1e-3)  # ismev's Hessian is by finite differences


@given(st.integers(0, 9999), st.floats(-0.45, 3), st.sampled_from([1e-6, 1.0, 1e9]))
def test_gpd_mle_beats_the_truth_and_its_neighbours(seed, xi, unit):
    y = stats.genpareto.rvs(round(xi, 6), scale=unit, size=200, random_state=seed)
    fit = gpd_mle(y)
    shapes = np.append(fit.xi + np.array([0, 1e-4, -1e-4, 0, 0]), round(xi, 6))
    scales = np.append(fit.sigma * np.array([1, 1, 1, 1.0001, 0.9999]), unit)
    heights = stats.genpareto.logpdf(y[:, None], shapes, scale=scales).sum(axis=0)
    assert heights.argmax() == 0
    assert fit.loglik == pytest.approx(heights[0])


@pytest.mark.parametrize("xi", [-0.2, 0.0, 0.7])
def test_smiths_covariance_is_that_of_a_large_ideal_sample(xi):
    n = 50_000
    assert_allclose(
        gpd_mle(stats.genpareto(xi, scale=3).ppf((np.arange(n) + 0.5) / n)).cov,
        gpd_covariance(3, xi, n),
        rtol=0.02,
    )


def test_gpd_mle_at_a_shape_of_zero():
    # The score in xi vanishes at 0 when the mean square is twice the squared mean.
    y = np.array([1, 1, 1, 3 + np.sqrt(12)])
    fit = gpd_mle(y)
    assert_allclose([fit.sigma, fit.xi], [y.mean(), 0], atol=1e-6)
    assert_allclose(fit.cov, gpd_mle(y + np.array([0, 0, 0, 1e-3])).cov, rtol=0.01)


def test_no_maximum_and_irregular_shapes_are_reported():
    with pytest.raises(eb.FitError, match="no maximum"):
        gpd_mle(np.arange(1, 20))
    with pytest.raises(eb.FitError, match="no maximum"):
        top_k_mle(np.arange(20), 10)
    short = stats.genpareto(-0.7).rvs(500, random_state=1)
    for call in (lambda: gpd_mle(short).se, lambda: smith(short, 400)):
        with pytest.warns(eb.EVTWarning, match="-0.5 or less"):
            call()


def test_top_k_mle_maximises_the_joint_gev_likelihood():
    def cost(point):
        law = stats.genextreme(-point[2], point[0], np.exp(point[1]))
        return -(law.logpdf(TOP[:50]).sum() - law.logcdf(TOP[:49]).sum())

    best = optimize.minimize(cost, [7, 0.8, 0.3], method="Nelder-Mead", options={"xatol": 1e-6}).x
    fit = top_k_mle(X, 50)
    assert_allclose([fit.gev_mu, np.log(fit.gev_sigma), fit.xi], best, atol=1e-4)


@pytest.mark.parametrize("estimator", [smith, top_k_mle])
@pytest.mark.parametrize(
    "parent", [stats.t(3), stats.expon(), stats.pareto(0.5), stats.uniform(), stats.nbinom(2, 0.1)]
)
def test_the_path_over_k_equals_each_k_alone(estimator, parent):
    x, every = parent.rvs(900, random_state=4), np.arange(3, 900, 3)
    with warnings.catch_warnings(action="ignore", category=eb.EVTWarning):
        path = estimator(x, every)
        errors = path.quantile_interval(0.9999).se
        for k in every[::11]:
            try:
                fit = estimator(x, k)
                alone = [fit.xi, fit.sigma, fit.se, fit.quantile_interval(0.9999, asymptotic=True).se]
            except eb.FitError:
                alone = [np.nan] * 4
            assert_allclose(
                [v[k // 3 - 1] for v in (path.xi, path.sigma, path.se, errors)], alone, rtol=1e-4, atol=1e-8
            )


@pytest.mark.filterwarnings("ignore::evtbayes.EVTWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("estimator", [hill, moment, pickands, lambda x: smith(x, np.arange(3, 3000))])
def test_rounded_data_give_nan_but_no_numerical_noise(estimator):
    fit = estimator(eb.datasets.rain()["rain"])
    for found in (fit.quantile_interval(0.99), fit.exceedance_probability(60), fit.endpoint()):
        assert not (found.lower > found.upper).any()
    assert np.isfinite(fit.xi).mean() > 0.5 and not np.isinf(fit.xi).any()


def test_a_level_at_the_threshold_has_the_error_of_a_sample_quantile():
    fit = smith(X, 300)
    binomial = np.sqrt(0.75 * 0.25 / 400)
    assert fit.exceedance_probability(fit.threshold).se == pytest.approx(binomial)
    assert fit.quantile_interval(0.25).se == pytest.approx(binomial / (0.75 / fit.sigma))


def test_asymptotic_quantile_limits_are_normal_in_the_log_of_a_height():
    for fit in (hill(X, 50), smith(X, 50)):
        found = fit.quantile_interval(0.9999, 0.9, asymptotic=True)
        origin = 0 if fit.method == "hill" else fit.threshold - fit.sigma
        height = found.estimate - origin
        expected = stats.lognorm(found.se / height, origin, height).interval(0.9)
        assert_allclose([found.lower, found.upper], expected)


@pytest.mark.parametrize(("xi", "rho"), [(0.5, -0.6), (0.25, -2), (-0.25, -1.5)])
def test_smiths_bias_against_a_large_ideal_sample(xi, rho):
    n, departure = 200_000, 0.02
    # The change from an exact power tail cancels the error of a finite grid.
    fits, logs = [], np.linspace(0, 20 * abs(xi), 100_001)
    for d in (departure, -departure):
        variates = logs / abs(xi) - np.log((1 + d * np.exp(rho * logs)) / (1 + d))
        log_z = np.interp(-np.log((np.arange(n) + 0.5) / n), variates, logs)
        fit = gpd_mle(np.abs(np.expm1(np.sign(xi) * log_z)))
        fits.append([fit.xi, fit.sigma / abs(xi), np.sign(xi) * log_z.mean()])
    bias = smith_bias(xi, rho, departure)
    assert_allclose([bias.xi, bias.sigma, bias.hill], np.subtract(*fits) / 2, rtol=0.01)
