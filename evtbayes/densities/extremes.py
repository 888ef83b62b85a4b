"""The laws of one extreme: GEV, GPD, Gumbel for minima and Fréchet.

Each has `logpdf`, `logcdf`, `logsf` and `quantile`, called as `(value, *parameters, xp=np)`. The density is
zero at an end point that moves with the shape.
"""

from typing import Any

import numpy as np

from evtbayes.densities.variate import Array, Position, count_above, expand, locate, log1mexp, log_intensity
from evtbayes.densities.window import (
    gev_log_window,
    gev_window_quantile,
    gpd_log_window,
    gpd_window_quantile,
    log_any_point,
)


def _gumbel_logpdf(at: Position, log_rate: Array, xp: Any) -> Array:
    return xp.where(at.outside, -np.inf, log_rate - count_above(at.t, xp))


def _gumbel_logcdf(at: Position, xp: Any) -> Array:
    return at.choose(-np.inf, -count_above(at.t, xp), 0.0, xp)


def _gumbel_logsf(at: Position, xp: Any) -> Array:
    return at.choose(0.0, log_any_point(-at.t, xp), -np.inf, xp)


def _gumbel_quantile(p: Array, xp: Any) -> Array:
    with np.errstate(divide="ignore"):
        return -xp.log(-xp.log(p))


def _exponential_quantile(p: Array, xp: Any) -> Array:
    with np.errstate(divide="ignore"):
        return -xp.log1p(-p)


class GevDensity:
    """The reduced variate is standard Gumbel."""

    log_window = staticmethod(gev_log_window)
    window_quantile = staticmethod(gev_window_quantile)

    def logpdf(self, y: Array, mu: Array, sigma: Array, xi: Array, xp: Any = np) -> Array:
        at = locate(y, mu, sigma, xi, xp)
        return _gumbel_logpdf(at, log_intensity(at.t, xp.log(sigma), xi), xp)

    def logcdf(self, y: Array, mu: Array, sigma: Array, xi: Array, xp: Any = np) -> Array:
        return _gumbel_logcdf(locate(y, mu, sigma, xi, xp), xp)

    def logsf(self, y: Array, mu: Array, sigma: Array, xi: Array, xp: Any = np) -> Array:
        return _gumbel_logsf(locate(y, mu, sigma, xi, xp), xp)

    def quantile(self, p: Array, mu: Array, sigma: Array, xi: Array, xp: Any = np) -> Array:
        return mu + sigma * expand(_gumbel_quantile(p, xp), xi, xp)

    def floor(self, lower: Array, mu: Array, xp: Any = np) -> Array:
        """A lower bound, raised to the threshold if the law has one."""
        return lower


class GpdDensity:
    """The reduced variate is unit exponential; mu is the threshold."""

    log_window = staticmethod(gpd_log_window)
    window_quantile = staticmethod(gpd_window_quantile)

    def logpdf(self, y: Array, mu: Array, sigma: Array, xi: Array, xp: Any = np) -> Array:
        at = locate(y, mu, sigma, xi, xp)
        return xp.where(at.outside | (y < mu), -np.inf, log_intensity(at.t, xp.log(sigma), xi))

    def logcdf(self, y: Array, mu: Array, sigma: Array, xi: Array, xp: Any = np) -> Array:
        at = locate(y, mu, sigma, xi, xp)
        inside = log1mexp(-xp.where(at.outside | (y <= mu), 1.0, at.t), xp)
        return xp.where(y <= mu, -np.inf, xp.where(at.outside, 0.0, inside))

    def logsf(self, y: Array, mu: Array, sigma: Array, xi: Array, xp: Any = np) -> Array:
        at = locate(y, mu, sigma, xi, xp)
        return xp.where(y < mu, 0.0, xp.where(at.outside, -np.inf, -at.t))

    def quantile(self, p: Array, mu: Array, sigma: Array, xi: Array, xp: Any = np) -> Array:
        return mu + sigma * expand(_exponential_quantile(p, xp), xi, xp)

    def floor(self, lower: Array, mu: Array, xp: Any = np) -> Array:
        return xp.where(lower < mu, mu, lower)


class GumbelMinDensity:
    """(mu - y) / sigma is standard Gumbel."""

    def logpdf(self, y: Array, mu: Array, sigma: Array, xp: Any = np) -> Array:
        at = locate(-y, -mu, sigma, None, xp)
        return _gumbel_logpdf(at, -xp.log(sigma) - at.t, xp)

    def logcdf(self, y: Array, mu: Array, sigma: Array, xp: Any = np) -> Array:
        return _gumbel_logsf(locate(-y, -mu, sigma, None, xp), xp)

    def logsf(self, y: Array, mu: Array, sigma: Array, xp: Any = np) -> Array:
        return _gumbel_logcdf(locate(-y, -mu, sigma, None, xp), xp)

    def quantile(self, p: Array, mu: Array, sigma: Array, xp: Any = np) -> Array:
        with np.errstate(divide="ignore"):
            return mu + sigma * xp.log(_exponential_quantile(p, xp))


class FrechetDensity:
    """shape log(y / scale) is standard Gumbel. Going through the GEV would lose the values near 0."""

    def _locate(self, y: Array, shape: Array, scale: Array, xp: Any) -> Position:
        outside = (y <= 0) | xp.isinf(y)
        return Position(shape * xp.log(xp.where(outside, scale, y) / scale), outside, y > 0)

    def logpdf(self, y: Array, shape: Array, scale: Array, xp: Any = np) -> Array:
        at = self._locate(y, shape, scale, xp)
        return _gumbel_logpdf(at, log_intensity(at.t, xp.log(scale / shape), 1 / shape), xp)

    def logcdf(self, y: Array, shape: Array, scale: Array, xp: Any = np) -> Array:
        return _gumbel_logcdf(self._locate(y, shape, scale, xp), xp)

    def logsf(self, y: Array, shape: Array, scale: Array, xp: Any = np) -> Array:
        return _gumbel_logsf(self._locate(y, shape, scale, xp), xp)

    def quantile(self, p: Array, shape: Array, scale: Array, xp: Any = np) -> Array:
        return scale * xp.exp(_gumbel_quantile(p, xp) / shape)


gev, gpd, gumbel_min, frechet = GevDensity(), GpdDensity(), GumbelMinDensity(), FrechetDensity()
