"""Estimates by probability-weighted moments: closed forms, and the starting values of every fit."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from evtbayes.classical.samples import Values, as_excesses, as_varied
from evtbayes.errors import FitError

_LOG_2, _LOG_1_5 = math.log(2), math.log(1.5)


@dataclass(frozen=True)
class Parameters:
    """Location `mu`, scale `sigma` and shape `xi`; xi > 0 is a heavy tail.

    Examples
    --------
    >>> eb.classical.from_frechet(shape=2, scale=1).xi
    0.5
    """

    mu: Values
    sigma: Values
    xi: Values


def gev_pwm(x: ArrayLike) -> Parameters:
    """Fit the GEV to maxima by unbiased probability-weighted moments (L-moments).

    The shape is always below 1, and the fitted support need not hold every value.

    Parameters
    ----------
    x
        At least three block maxima.

    Returns
    -------
    Parameters

    Examples
    --------
    >>> round(eb.classical.gev_pwm(eb.datasets.portpirie()["sea_level"]).xi, 3)
    -0.051
    """
    mean, spread, third = _l_moments(as_varied(x, 3))
    return gev_from_l_moments(mean, spread, third / spread)


def gev_from_l_moments(mean: float, spread: float, skewness: float) -> Parameters:
    if abs(skewness) > 1 - 1e-13:
        raise FitError(
            "The GEV has no moment estimate: all values but one are equal, or nearly. Give more data."
        )
    xi = _gev_shape(skewness)
    sigma = spread / (_box_cox(_LOG_2, xi) * math.gamma(1 - xi))
    log_gamma_by_xi = math.lgamma(1 - xi) / xi if abs(xi) > 1e-5 else np.euler_gamma + xi * math.pi**2 / 12
    return Parameters(mean - sigma * _box_cox(log_gamma_by_xi, xi), sigma, xi)


def gumbel_pwm(x: ArrayLike) -> Parameters:
    """Fit the Gumbel law (xi = 0) by probability-weighted moments.

    Parameters
    ----------
    x
        At least two block maxima.

    Returns
    -------
    Parameters

    Examples
    --------
    >>> round(eb.classical.gumbel_pwm(eb.datasets.portpirie()["sea_level"]).sigma, 3)
    0.194
    """
    mean, spread, _ = _l_moments(as_varied(x, 2))
    sigma = spread / _LOG_2
    return Parameters(mean - np.euler_gamma * sigma, sigma, 0.0)


def gpd_pwm(excesses: ArrayLike) -> Parameters:
    """Fit the GPD (mu = 0) by unbiased probability-weighted moments.

    The shape is always below 1, and the fitted support need not hold every value.

    Parameters
    ----------
    excesses
        At least two amounts by which values exceed a threshold.

    Returns
    -------
    Parameters

    Examples
    --------
    >>> round(eb.classical.gpd_pwm([0.2, 0.7, 1.1, 2.5, 6.0]).xi, 3)
    0.433
    """
    ascending = np.sort(as_excesses(excesses, 2))
    _, spread, _ = _l_moments(ascending)
    # mean - spread, summed directly: the difference cancels when one excess dwarfs the rest.
    pair_minimum = 2 * float(ascending @ np.linspace(1, 0, ascending.size)) / ascending.size
    if pair_minimum == 0:
        raise FitError("The GPD has no moment estimate: all excesses but one are 0. Give more data.")
    ratio = pair_minimum / spread
    return Parameters(0.0, (pair_minimum + spread) * ratio, 1 - ratio)


def _l_moments(x: np.ndarray) -> tuple[float, float, float]:
    # As sums over the spacings, which a shift of the data cannot disturb.
    x, n = np.sort(x), x.size
    below = np.arange(1.0, n)
    terms = (x[1:] - x[:-1]) * below * (n - below) / (n * (n - 1))
    return float(x.sum()) / n, float(terms.sum()), float(terms @ (2 * below - n)) / max(n - 2, 1)


def _box_cox(t: float, xi: float) -> float:
    # `formulas.variate.expand` for plain floats, at a fiftieth of its cost.
    return math.expm1(xi * t) / xi if xi else t


def _gev_shape(skewness: float) -> float:
    """Solve (1 + skewness) / 2 = (3^xi - 2^xi) / (2^xi - 1), whose logarithm is nearly linear in xi."""
    target, xi = math.log((1 + skewness) / 2), 0.0
    for _ in range(50):
        miss = xi * _LOG_2 + math.log(_box_cox(_LOG_1_5, xi) / _box_cox(_LOG_2, xi)) - target
        if abs(miss) < 1e-14:
            break
        xi -= miss / (0.55 if xi > -3 else 0.66)
    return xi
