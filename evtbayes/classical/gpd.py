"""Maximum likelihood for the GPD, as a search in one dimension.

With the excesses scaled to a largest of 1, fix theta = xi / sigma. The best xi is then the mean of
log1p(theta y). The search runs over s = log1p(theta), which maps the feasible theta onto the real line.
"""

import math
from dataclasses import dataclass, field

import numpy as np
import scipy
from numpy.typing import ArrayLike

from evtbayes.checks import as_count, as_number
from evtbayes.classical.intervals import Estimate, normal_interval, with_limits
from evtbayes.classical.limits import PlausibleTails, likelihood_region
from evtbayes.classical.samples import Values, as_excesses
from evtbayes.densities.variate import reduce
from evtbayes.errors import DataError, FitError, warn

# The count of excesses times: the variance of xi, its covariance with log sigma, and the variance of that.
type UnitCovariance = tuple[Values, Values, Values]

IRREGULAR = "xi is -0.5 or less, where the usual standard errors of maximum likelihood do not hold."


@dataclass(frozen=True)
class GPDFit:
    """The maximum-likelihood `sigma` and `xi` of the GPD, and the maximised `loglik`.

    Examples
    --------
    >>> losses = eb.datasets.danish()["loss"]
    >>> round(eb.classical.gpd_mle(losses[losses > 10] - 10).sigma, 2)
    6.98
    """

    sigma: float
    xi: float
    loglik: float
    _excesses: np.ndarray = field(repr=False, compare=False)

    @property
    def cov(self) -> np.ndarray:
        """Covariance of (sigma, xi), from the observed information. Warns for xi <= -0.5.

        Examples
        --------
        >>> losses = eb.datasets.danish()["loss"]
        >>> eb.classical.gpd_mle(losses[losses > 10] - 10).cov.round(2).tolist()
        [[1.24, -0.08], [-0.08, 0.02]]
        """
        if self.xi <= -0.5:
            warn(IRREGULAR, "irregular")
        return _matrix(
            observed_covariance(self._excesses, self.sigma, self.xi), self.sigma, self._excesses.size
        )

    @property
    def se(self) -> np.ndarray:
        """Standard errors of (sigma, xi).

        Examples
        --------
        >>> losses = eb.datasets.danish()["loss"]
        >>> eb.classical.gpd_mle(losses[losses > 10] - 10).se.round(2).tolist()
        [1.11, 0.14]
        """
        return np.sqrt(np.diag(self.cov))

    def sigma_interval(self, prob: float = 0.95, *, asymptotic: bool = False) -> Estimate:
        """`sigma` with its profile-likelihood interval.

        Parameters
        ----------
        prob
            The confidence level.
        asymptotic
            Give the estimate plus and minus so many standard errors instead.

        Returns
        -------
        Estimate

        Examples
        --------
        >>> losses = eb.datasets.danish()["loss"]
        >>> fit = eb.classical.gpd_mle(losses[losses > 10] - 10)
        >>> round(fit.sigma_interval().upper, 2)
        9.46
        """
        found = normal_interval(self.sigma, self.se[0], prob)
        return found if asymptotic else with_limits(found, self._region(prob).sigma())

    def xi_interval(self, prob: float = 0.95, *, asymptotic: bool = False) -> Estimate:
        """`xi` with its profile-likelihood interval, which stops at -1.

        Parameters
        ----------
        prob
            The confidence level.
        asymptotic
            Give the estimate plus and minus so many standard errors instead.

        Returns
        -------
        Estimate

        Examples
        --------
        >>> losses = eb.datasets.danish()["loss"]
        >>> fit = eb.classical.gpd_mle(losses[losses > 10] - 10)
        >>> round(fit.xi_interval().upper, 2)
        0.82
        """
        found = normal_interval(self.xi, self.se[1], prob)
        return found if asymptotic else with_limits(found, self._region(prob).xi())

    def _region(self, prob: float) -> PlausibleTails:
        return likelihood_region(self._excesses, self.xi / self.sigma, self._excesses.size, prob)


def gpd_mle(excesses: ArrayLike) -> GPDFit:
    """Fit the GPD by maximum likelihood: the highest local maximum, which always has xi > -1.

    Parameters
    ----------
    excesses
        At least three amounts by which values exceed a threshold.

    Returns
    -------
    GPDFit

    Raises
    ------
    FitError
        If the likelihood has no local maximum, as is common for a few excesses with a short tail.

    Examples
    --------
    >>> losses = eb.datasets.danish()["loss"]
    >>> round(eb.classical.gpd_mle(losses[losses > 10] - 10).xi, 3)
    0.497
    """
    values = as_excesses(excesses, 3)
    found = maximise(values)
    if found is None:
        raise FitError(
            f"The GPD likelihood of these {values.size:,} excesses has no maximum with xi > -1: they end too "
            "abruptly, or too many tie. Lower the threshold, or use a Bayesian fit."
        )
    return GPDFit(*found, values)


def gpd_covariance(sigma: float, xi: float, n: int) -> np.ndarray:
    """Smith's large-sample covariance of the maximum-likelihood (sigma, xi): the Cramér-Rao bound.

    Parameters
    ----------
    sigma, xi
        The GPD's scale, and its shape, above -0.5.
    n
        The number of excesses.

    Returns
    -------
    numpy.ndarray

    Examples
    --------
    >>> eb.classical.gpd_covariance(1, 0, n=100).tolist()
    [[0.02, -0.01], [-0.01, 0.01]]
    """
    sigma, xi = as_number(sigma, "sigma", positive=True), as_number(xi, "xi")
    if xi <= -0.5:
        raise DataError(f"Smith's covariance holds for xi above -0.5, not {xi:g}; use a Bayesian fit.")
    return _matrix(((1 + xi) ** 2, -(1 + xi), 2 * (1 + xi)), sigma, as_count(n, "n"))


@dataclass(frozen=True)
class SmithBias:
    """The result of `smith_bias`.

    Attributes
    ----------
    xi
        The bias of the maximum-likelihood shape.
    sigma
        The relative bias of its scale, against |xi| times the threshold's distance from 0 (xi > 0) or from
        the end point (xi < 0).
    hill
        The bias of Hill's estimator; for xi < 0, of Weissman's with the end point known.

    Examples
    --------
    >>> round(eb.classical.smith_bias(0.5, -2, 0.1).hill, 3)
    -0.025
    """

    xi: float
    sigma: float
    hill: float


def smith_bias(xi: float, rho: float, departure: float) -> SmithBias:
    """Smith's (1987) large-sample bias of a GPD fitted above a threshold, for a tail that is nearly a power.

    The chance of exceeding x is taken as C z^(-1 / |xi|) (1 + D z^rho), where z is x for xi > 0, and
    1 / (end point - x) for xi < 0. The covariance stays that of `gpd_covariance`.

    Parameters
    ----------
    xi
        The tail's shape: above -0.5, and not 0.
    rho
        The negative power at which the tail nears its limit.
    departure
        D z^rho at the threshold. The bias is of first order in it.

    Returns
    -------
    SmithBias

    Examples
    --------
    >>> round(eb.classical.smith_bias(xi=0.5, rho=-2, departure=0.1).xi, 3)
    0.015
    """
    xi, rho, departure = as_number(xi, "xi"), as_number(rho, "rho"), as_number(departure, "departure")
    if xi <= -0.5 or xi == 0 or rho >= 0:
        raise DataError(f"Smith's bias needs xi above -0.5 and not 0, and rho < 0; not {xi:g} and {rho:g}.")
    power = abs(xi) * rho
    drift = departure * power / (1 - power)
    shared = drift * (1 + xi) / (1 + xi - power)
    return SmithBias(shared * (xi + power), shared * (1 - 2 * power), drift * xi)


def _matrix(covariance: UnitCovariance, sigma: float, n: int) -> np.ndarray:
    shape, cross, scale = covariance
    return np.array([[scale * sigma**2, cross * sigma], [cross * sigma, shape]]) / n


def observed_covariance(excesses: np.ndarray, sigma: float, xi: float) -> UnitCovariance:
    """The inverse of the observed information."""
    z = excesses / sigma
    # The derivatives in xi cancel to noise at 0, and barely change this close to it.
    xi = math.copysign(max(abs(xi), 1e-5), xi)
    v = z / (1 + xi * z)
    slope = (v - reduce(z, xi)) / xi
    by_scale, cross = (1 + xi) * np.mean(v / (1 + xi * z)), np.mean((1 + xi) * v**2 - v)
    by_shape = np.mean(2 * slope - (1 + xi) * (v**2 + 2 * slope) / xi)
    determinant = by_scale * by_shape - cross**2
    return by_scale / determinant, -cross / determinant, by_shape / determinant


def maximise(excesses: np.ndarray) -> tuple[float, float, float] | None:
    """sigma, xi and the log-likelihood at the highest local maximum, if there is one."""
    largest = float(excesses.max())
    if largest == 0:
        return None
    y = excesses / largest
    # No maximum with xi above -0.999 lies outside these.
    low, high = -math.log(y.size) - 7, min(7 - math.log(y[y > 0].min()), 600)
    for step in (1.0, 0.04):
        grid = (np.arange(low // step, high // step + 2) + 0.5) * step
        rows = max(1, 2**16 // y.size)
        rising = np.concatenate([_score(grid[i : i + rows], y) for i in range(0, grid.size, rows)]) > 0
        peaks = [
            scipy.optimize.brentq(_score, grid[i], grid[i + 1], args=(y,), xtol=1e-11)
            for i in np.flatnonzero(rising[:-1] & ~rising[1:])
        ]
        if peaks:
            sigma, xi, loglik = max((profile(s, y) for s in peaks), key=lambda fit: fit[2])
            return sigma * largest, xi, loglik - y.size * math.log(largest)
    return None


def profile(s: float, y: np.ndarray) -> tuple[float, float, float]:
    """The best sigma and xi >= -1 at s, and their log-likelihood."""
    theta = math.expm1(s) or 1e-100
    xi = max(float(np.log1p(theta * y).mean()), -1.0)
    return xi / theta, xi, -y.size * (math.log(xi / theta) + xi + 1)


def _score(s: Values, y: np.ndarray) -> Values:
    """The slope of the profile log-likelihood in s, for each excess."""
    theta = np.expm1(s + 2e-8 * (abs(s) < 1e-8))
    w = np.multiply.outer(theta, y)
    xi, share = np.log1p(w).sum(axis=-1) / y.size, (w / (1 + w)).sum(axis=-1) / y.size
    return (xi - (1 + xi) * share) / xi * (1 + 1 / theta)
