"""Moments and modes of the GEV and the GPD. Parameters may be arrays, such as posterior draws."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from evtbayes.classical.samples import Values, as_numbers, as_parameters, check_broadcast, unwrap
from evtbayes.errors import DataError
from evtbayes.formulas.variate import expand


@dataclass(frozen=True)
class Moments:
    """A law's `mean` (infinite for xi >= 1), `variance` (infinite for xi >= 1/2) and `mode`."""

    mean: Values
    variance: Values
    mode: Values


def gev_moments(mu: ArrayLike, sigma: ArrayLike, xi: ArrayLike) -> Moments:
    """The mean, variance and mode of the GEV. For xi <= -1 the mode is the upper end point.

    Parameters
    ----------
    mu, sigma, xi
        Location, scale and shape.
    """
    loc, scale, shape = as_parameters(mu, sigma, xi)
    # log Gamma(1 - xi) = euler_gamma xi + xi^2 c(xi); written so, nothing cancels near xi = 0.
    curvature = _log_gamma_curvature(shape)
    log_gamma_by_xi = np.euler_gamma + shape * curvature
    with np.errstate(all="ignore"):
        gap = 4 * _log_gamma_curvature(2 * shape) - 2 * curvature
        variance = np.exp(2 * shape * log_gamma_by_xi) * expand(gap, shape**2)
        mean, mode = expand(log_gamma_by_xi, shape), expand(-np.log1p(np.maximum(shape, -1)), shape)
    return _scaled(loc, scale, shape, mean, variance, mode)


def gpd_moments(mu: ArrayLike, sigma: ArrayLike, xi: ArrayLike) -> Moments:
    """The mean, variance and mode of the GPD. The mode is mu, or the upper end point for xi < -1.

    Parameters
    ----------
    mu, sigma, xi
        Threshold, scale and shape.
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


def _log_gamma_curvature(xi: np.ndarray) -> np.ndarray:
    small, powers = np.abs(xi) < 0.05, np.arange(14, 1, -1)
    series = np.polyval(scipy.special.zeta(powers) / powers, np.where(small, xi, 0))
    safe = np.where(small | (xi >= 1), 0.5, xi)
    return np.where(small, series, (scipy.special.gammaln(1 - safe) - np.euler_gamma * safe) / safe**2)
