"""The stations' estimates, their shared errors and the hierarchy, against simulation and dense algebra."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats

import evtbayes as eb
from evtbayes.regional.estimates import Link, moment_estimates, station_estimates
from evtbayes.regional.hierarchy import Hierarchy
from evtbayes.regional.priors import RegionalPrior
from evtbayes.regional.storms import shared_errors
from tests.monte_carlo import LIMIT, assert_same_posterior
from tests.regional.regions import ragged, simulate

pytestmark = pytest.mark.filterwarnings("ignore::evtbayes.EVTWarning")


def estimates_of(maxima, side=1):
    maxima = np.asarray(maxima)
    return station_estimates(maxima, 1, Link(side), np.ones((maxima.shape[1], 1)), range(maxima.shape[1]))


def covariance_of(errors, typical=False):
    loadings = (errors.typical_loadings if typical else errors.loadings).reshape(3 * len(errors.own), -1)
    return linalg.block_diag(*errors.own) + loadings @ loadings.T


@pytest.fixture(scope="module")
def model():
    maxima, stations, _ = simulate(stations=8)
    return eb.Regional(ragged(maxima), stations, mu="1 + altitude", sigma="1 + altitude")


def test_moment_estimates_have_the_records_l_moments():
    record = np.sort(simulate()[0]["S0"])
    mu, log_sigma, xi = moment_estimates(record)
    exact = eb.classical.gev_pwm(record)
    # Hosking, Wallis and Wood's formula for xi is good to 0.0009.
    assert xi == pytest.approx(exact.xi, abs=9e-4)
    assert (mu, np.exp(log_sigma)) == pytest.approx((exact.mu, exact.sigma), rel=2e-3)


@pytest.mark.parametrize(("years", "xi", "side"), [(10, 0.2, 1), (30, 0.3, 1), (13, -0.3, 0)])
def test_estimates_are_unbiased_and_know_their_variance(years, xi, side):
    count, rng = 4000, np.random.default_rng(1)
    found = estimates_of(stats.genextreme.rvs(-xi, 50, 12, (years, count), random_state=rng), side)
    errors = found.values - ([np.log(50), np.log(12 / 50), xi] if side else [50, np.log(12), xi])
    assert (np.abs(errors.mean(axis=0)) < LIMIT * stats.sem(errors)).all()
    squares = errors**2 / (found.roots**2).sum(axis=2)
    assert (np.abs(squares.mean(axis=0) - 1) < LIMIT * stats.sem(squares)).all()


def test_shared_errors_give_the_variance_of_the_regional_means():
    means, claimed = [], []
    for seed in range(300):
        maxima = ragged(simulate(seed, stations=8, correlation=0.7, level_spread=0)[0]).to_numpy()
        found = estimates_of(maxima)
        means.append(found.values[:, 1:].mean(axis=0))
        if seed < 30:
            total = covariance_of(shared_errors(maxima, found, np.empty((8, 0)))).reshape(8, 3, 8, 3)
            claimed.append(total.mean(axis=(0, 2)).diagonal()[1:])
    squares = (np.array(means) - [np.log(0.3), 0.1]) ** 2
    error = np.hypot(stats.sem(squares), stats.sem(claimed))
    assert (np.abs(squares.mean(axis=0) - np.mean(claimed, axis=0)) < LIMIT * error).all()


def test_copies_of_a_record_count_as_one_station():
    record = simulate()[0]["S0"].to_numpy()
    copies = np.outer(record, np.arange(1, 21))
    assert eb.Regional(copies).fit(100, random_seed=1).effective_stations == pytest.approx(1, abs=0.05)
    assert eb.Regional(copies, shared_storms=False).fit(
        100, random_seed=1
    ).effective_stations == pytest.approx(20)


def test_stations_share_nothing_with_those_of_other_years():
    maxima = simulate(stations=6, years=60, correlation=0.8)[0].to_numpy(copy=True)
    maxima[:30, :3] = maxima[30:, 3:] = np.nan
    total = covariance_of(eb.Regional(maxima).region.hierarchy.errors)
    assert np.abs(total[:9, 9:]).max() < 1e-12
    assert total[0, 3] > 0.5 * np.sqrt(total[0, 0] * total[3, 3])


def dense(model, hyper):
    """The covariance of the estimates, their design, and the estimates less regional_xi."""
    hierarchy, count = model.region.hierarchy, len(model.region.sites.names)
    total = covariance_of(hierarchy.errors, typical=True) + np.diag(np.tile(hyper[:3] ** 2, count))
    return total, hierarchy.design.reshape(3 * count, -1), (hierarchy.values - [0, 0, hyper[3]]).ravel()


@settings(max_examples=20)
@given(st.lists(st.floats(0, 2), min_size=3, max_size=3), st.floats(-0.9, 0.9))
def test_likelihood_is_that_of_dense_least_squares(model, spreads, xi):
    def restricted(hyper):
        total, x, y = dense(model, hyper)
        information = x.T @ np.linalg.solve(total, x)
        best = np.linalg.solve(information, x.T @ np.linalg.solve(total, y))
        return stats.multivariate_normal(x @ best, total).logpdf(y) - np.linalg.slogdet(information)[1] / 2

    hyper = np.array([[*spreads, xi], [0.1, 0.1, 0.1, 0.1]])
    ours = model.region.hierarchy.log_likelihood(hyper.T)
    assert ours[0] - ours[1] == pytest.approx(restricted(hyper[0]) - restricted(hyper[1]), abs=1e-6)


def test_stations_are_drawn_from_their_conditional_law(model):
    # With so wide a spread of levels, leaving each station its own changes nothing. The dense algebra has
    # one set of loadings, so the stations are given the pool's.
    hyper, count, pool = np.array([100, 0.1, 0.07, 0.15]), 20_000, model.region.hierarchy
    bases = [design.basis for design in model.region.sites.designs.values()]
    hierarchy = Hierarchy(pool.values, replace(pool.errors, loadings=pool.errors.typical_loadings), bases)
    total, x, y = dense(model, hyper)
    errors, inverse = covariance_of(hierarchy.errors), np.linalg.inv(total)
    projection = inverse - inverse @ x @ np.linalg.solve(x.T @ inverse @ x, x.T @ inverse)
    mean, variance = hierarchy.values.ravel() - errors @ projection @ y, errors - errors @ projection @ errors
    rng, points = np.random.default_rng(1), np.repeat(hyper[:, None], count, axis=1)
    drawn = hierarchy.draw_stations(points, hierarchy.draw_linear(points, rng), rng)
    whitened = np.linalg.solve(
        np.linalg.cholesky(variance), (drawn.transpose(1, 2, 0).reshape(count, -1) - mean).T
    )
    assert np.abs(whitened.mean(axis=1)).max() < LIMIT / np.sqrt(count)
    assert np.abs(np.cov(whitened) - np.eye(len(y))).max() < LIMIT * np.sqrt(2 / count)


def test_coordinates_have_their_jacobian():
    prior, u = RegionalPrior({}, 3.0), np.random.default_rng(1).normal(0, 1.5, (4, 10))
    slopes = (prior.decode(u + 1e-6)[0] - prior.decode(u - 1e-6)[0]) / 2e-6
    assert np.ptp(np.log(slopes).sum(axis=0) - prior.decode(u)[1]) < 1e-4


def test_nuts_on_the_pymc_model_agrees_with_the_direct_sampler():
    maxima, stations, _ = simulate(stations=6)
    model = eb.Regional(maxima, stations, mu="1 + altitude", prior="martins_stedinger")
    fits = [model.fit(sampler=sampler, random_seed=1, cores=1) for sampler in ("nuts", "direct")]
    assert [fit.sampler for fit in fits] == ["nuts", "direct"] and "divergences" in fits[0].diagnostics
    for fit in fits:
        fit.idata["posterior"] = fit.idata["posterior"].to_dataset().isel(station=0)
    assert_same_posterior(*fits)
