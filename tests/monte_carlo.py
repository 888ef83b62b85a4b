"""Comparisons whose tolerance is the Monte Carlo error, as ArviZ measures it."""

import numpy as np
import xarray as xr
from arviz_stats.base import array_stats

# A deviation of 4.5 standard errors has probability 7e-6, so a few hundred checks fail by chance once in 500.
LIMIT = 4.5


def draws_of(fit, name):
    return fit.idata["posterior"][name].values


def mean_and_error(series):
    series = np.asarray(series, dtype=float)
    return series.mean(), float(array_stats.mcse(series, method="mean"))


def assert_mean(series, expected, reference_draws=np.inf):
    mean, error = mean_and_error(series)
    error = np.hypot(error, np.std(series) / np.sqrt(reference_draws))
    assert abs(mean - expected) < LIMIT * error, f"{mean} is not {expected}, error {error}"


def assert_quantiles(draws, expected, probabilities=(0.025, 0.5, 0.975), reference_draws=np.inf):
    for value, probability in zip(expected, probabilities, strict=True):
        assert_mean(draws < value, probability, reference_draws)


def assert_same_posterior(one, other):
    for name in one.idata["posterior"].data_vars:
        ours, theirs = draws_of(one, name), draws_of(other, name)
        for cut in np.quantile([ours.ravel()[:4000], theirs.ravel()[:4000]], [0.05, 0.5, 0.95]):
            (a, a_error), (b, b_error) = mean_and_error(ours < cut), mean_and_error(theirs < cut)
            assert abs(a - b) < LIMIT * np.hypot(a_error, b_error), f"{name}: {a} against {b}"


def assert_same_but_for_rounding(one, other):
    """Two runs from one seed. The order of a sum depends on the processor and on an array's layout, and the
    second differences at the mode, with their step of 1e-4, magnify its last digit by 1e8.
    """
    xr.testing.assert_allclose(one, other, rtol=1e-5, atol=1e-7)
