"""The GEV and the GPD, given that the value lies between two bounds; either may be infinite."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from evtbayes.densities.extremes import GevDensity, GpdDensity, gev, gpd
from evtbayes.densities.variate import Array, expand, locate

# Under this width the difference of two reduced variates loses more digits than the midpoint rule.
_NARROW = 1e-5


@dataclass(frozen=True)
class Truncated:
    """A law like those in `laws`, with the parameters (mu, sigma, xi, lower, upper).

    A bound of None is an infinite one that costs no work. Where the window holds no mass, the log-density
    is -inf and the rest is NaN.
    """

    parent: GevDensity | GpdDensity

    def _window(self, lower: Array, upper: Array, theta: tuple, xp: Any) -> dict[str, Array]:
        mu, sigma, xi = theta
        lower = self.parent.floor(lower, mu, xp)
        low = locate(lower, mu, sigma, xi, xp).extended(xp)
        high = locate(upper, mu, sigma, xi, xp).extended(xp)
        with np.errstate(invalid="ignore"):
            narrow = xp.abs(high - low) < _NARROW
            wide_gap = xp.where(high <= low, 0.0, high - low)
            middle, width = xp.where(narrow, (low + high) / 2, 0.0), xp.where(narrow, upper - lower, 0.0)
            gap = xp.where(narrow, width / sigma * xp.exp(-xi * middle), wide_gap)
        return {"low": low, "high": high, "gap": gap}

    def _log_mass(self, lower: Array, upper: Array, theta: tuple, xp: Any) -> Array:
        mu, sigma, xi = theta
        # One bound needs only a tail of the parent, which makes a much smaller graph.
        if lower is None:
            return np.float64(0) if upper is None else self.parent.logcdf(upper, mu, sigma, xi, xp)
        if upper is None:
            return self.parent.logsf(lower, mu, sigma, xi, xp)
        return self.parent.log_window(**self._window(lower, upper, theta, xp), xp=xp)

    def logpdf(self, y: Array, *parameters: Array, xp: Any = np) -> Array:
        mu, sigma, xi, lower, upper = parameters
        log_mass = self._log_mass(lower, upper, (mu, sigma, xi), xp)
        impossible = xp.isinf(log_mass) | _below(y, lower) | _below(upper, y)
        with np.errstate(invalid="ignore"):
            return xp.where(impossible, -np.inf, self.parent.logpdf(y, mu, sigma, xi, xp) - log_mass)

    def logcdf(self, y: Array, *parameters: Array, xp: Any = np) -> Array:
        lower, upper = parameters[3:]
        return self._log_share(lower, y, np.False_ if upper is None else y >= upper, parameters, xp)

    def logsf(self, y: Array, *parameters: Array, xp: Any = np) -> Array:
        lower, upper = parameters[3:]
        whole = y <= self.parent.floor(-np.inf if lower is None else lower, parameters[0], xp)
        return self._log_share(y, upper, whole, parameters, xp)

    def _log_share(self, start: Array, stop: Array, whole: Array, parameters: tuple, xp: Any) -> Array:
        theta, (lower, upper) = parameters[:3], parameters[3:]
        log_mass = self._log_mass(lower, upper, theta, xp)
        with np.errstate(invalid="ignore"):
            share = self._log_mass(start, stop, theta, xp) - log_mass
        return xp.where(xp.isinf(log_mass), np.nan, xp.where(whole | (share > 0), 0.0, share))

    def quantile(self, p: Array, *parameters: Array, xp: Any = np) -> Array:
        mu, sigma, xi, lower, upper = parameters
        lower = self.parent.floor(np.float64(-np.inf) if lower is None else lower, mu, xp)
        upper = np.float64(np.inf) if upper is None else upper
        window = self._window(lower, upper, (mu, sigma, xi), xp)
        low, high, at_end = window["low"], window["high"], (p <= 0) | (p >= 1)
        with np.errstate(invalid="ignore", divide="ignore"):
            t = self.parent.window_quantile(xp.where(at_end, 0.5, p), **window, xp=xp)
        y = mu + sigma * expand(xp.where(at_end, xp.where(p > 0, high, low), t), xi, xp)
        # Rounding may step over a bound.
        y = xp.where(y < lower, lower, xp.where(y > upper, upper, y))
        return xp.where(window["gap"] > 0, y, np.nan)


def _below(a: Array, b: Array) -> Array:
    return np.False_ if a is None or b is None else a < b


truncated_gev, truncated_gpd = Truncated(gev), Truncated(gpd)
