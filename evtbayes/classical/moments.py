"""Moments and modes of the GEV and the GPD. Parameters may be arrays, such as posterior draws."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from evtbayes.checks import as_count
from evtbayes.classical.samples import Values, as_numbers, as_parameters, check_broadcast, unwrap
from evtbayes.densities.variate import expand
from evtbayes.errors import DataError


@dataclass(frozen=True)
class Moments:
    """A law's `mean` (infinite for xi >= 1), `variance` (infinite for xi >= 1/2) and `mode`.

    Examples
    --------
    >>> eb.classical.gpd_moments(0, 1, 0.5).variance
    inf
    """

    mean: Values
    variance: Values
    mode: Values


def gev_moments(mu: ArrayLike, sigma: ArrayLike, xi: ArrayLike, k: int = 1) -> Moments:
    """The mean, variance and mode of the GEV. For xi <= -1 the mode is the upper end point.

    Parameters
    ----------
    mu, sigma, xi
        Location, scale and shape.
    k
        For the k-th largest value of a block whose maximum has this GEV; read xi / k for xi in the bounds.
        At xi = 0 these are Weissman's mean and variance of the k-th extreme.

    Returns
    -------
    Moments

    Examples
    --------
    >>> round(eb.classical.gev_moments(0, 1, 0).mean, 4)
    0.5772
    """
    (loc, scale, shape), k = as_parameters(mu, sigma, xi), as_count(k, "k")
    # log Gamma(k - xi) / Gamma(k) = -digamma(k) xi + xi^2 c(xi); written so, nothing cancels near xi = 0.
    curvature = _log_gamma_curvature(shape, k)
    log_gamma_by_xi = shape * curvature - scipy.special.digamma(k)
    with np.errstate(all="ignore"):
        gap = 4 * _log_gamma_curvature(2 * shape, k) - 2 * curvature
        variance = np.exp(2 * shape * log_gamma_by_xi) * expand(gap, shape**2)
        mean, mode = expand(log_gamma_by_xi, shape), expand(-np.log1p(np.maximum(k - 1 + shape, -1)), shape)
    return _scaled(loc, scale, shape / k, mean, variance, mode)


def gpd_moments(mu: ArrayLike, sigma: ArrayLike, xi: ArrayLike) -> Moments:
    """The mean, variance and mode of the GPD. The mode is mu, or the upper end point for xi < -1.

    Parameters
    ----------
    mu, sigma, xi
        Threshold, scale and shape.

    Returns
    -------
    Moments

    Examples
    --------
    >>> eb.classical.gpd_moments(0, 1, 0.5).mean
    2.0
    """
    loc, scale, shape = as_parameters(mu, sigma, xi)
    with np.errstate(divide="ignore"):
        mean = 1 / (1 - shape)
        return _scaled(
            loc, scale, shape, mean, mean**2 / (1 - 2 * shape), np.where(shape < -1, -1 / shape, 0)
        )


def gpd_mean_excess(thresholds: ArrayLike, mu: ArrayLike, sigma: ArrayLike, xi: ArrayLike) -> Values:
    """The GPD's mean excess (sigma + xi (u - mu)) / (1 - xi): infinite for xi >= 1, and 0 past an end point.

    Parameters
    ----------
    thresholds
        The levels u, from mu up.
    mu, sigma, xi
        Threshold, scale and shape.

    Returns
    -------
    float or numpy.ndarray

    Examples
    --------
    >>> round(eb.classical.gpd_mean_excess(20, mu=10, sigma=7, xi=0.5), 3)
    24.0
    """
    (loc, scale, shape), levels = as_parameters(mu, sigma, xi), as_numbers(thresholds, "thresholds")
    check_broadcast(thresholds=levels, parameters=shape)
    if np.any(levels < loc):
        raise DataError("A threshold lies below mu, where the GPD starts; give thresholds of at least mu.")
    with np.errstate(divide="ignore"):
        return unwrap(np.maximum(scale + shape * (levels - loc), 0) / np.maximum(1 - shape, 0))


def _scaled(mu: Values, sigma: Values, xi: Values, mean: Values, variance: Values, mode: Values) -> Moments:
    return Moments(
        unwrap(np.where(xi < 1, mu + sigma * mean, np.inf)),
        unwrap(np.where(xi < 0.5, sigma**2 * variance, np.inf)),
        unwrap(mu + sigma * mode),
    )


def _log_gamma_curvature(xi: np.ndarray, k: int) -> np.ndarray:
    special, small, powers = scipy.special, np.abs(xi) < 0.05 * k, np.arange(14, 1, -1)
    series = np.polyval(special.zeta(powers, k) / powers, np.where(small, xi, 0))
    safe = np.where(small | (xi >= k), 0.5, xi)
    closed = special.gammaln(k - safe) - special.gammaln(k) + special.digamma(k) * safe
    return np.where(small, series, closed / safe**2)
