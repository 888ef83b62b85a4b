"""The generalised logistic, the generalised normal, Pearson III and log-Pearson III, as in `extremes`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from evtbayes.densities.log_gamma import LOG_GAMMA
from evtbayes.densities.two_sided import LOGISTIC, NORMAL, TwoSided
from evtbayes.densities.variate import Array, Position, expand, locate


@dataclass(frozen=True)
class SkewedDensity:
    """The reduced variate of the values, or of their log10, follows `standard`."""

    standard: TwoSided
    shape_per_xi: float = 1.0
    of_log10: bool = False

    def _locate(self, y: Array, mu: Array, sigma: Array, xi: Array, xp: Any) -> Position:
        if self.of_log10:
            y = xp.where(y > 0, xp.log10(xp.where(y > 0, y, 1.0)), -np.inf)
        return locate(y, mu, sigma, xi, xp)

    def logpdf(self, y: Array, mu: Array, sigma: Array, shape: Array, xp: Any = np) -> Array:
        xi = shape / self.shape_per_xi
        at = self._locate(y, mu, sigma, xi, xp)
        stretch = xp.log(np.log(10) * xp.where(at.outside, 1.0, y)) if self.of_log10 else 0.0
        return xp.where(at.outside, -np.inf, self.standard.log_density(at.t, xp.log(sigma), xi, xp) - stretch)

    def _log_tails(self, y: Array, mu: Array, sigma: Array, shape: Array, xp: Any) -> tuple[Array, Array]:
        xi = shape / self.shape_per_xi
        at = self._locate(y, mu, sigma, xi, xp)
        log_cdf, log_sf = self.standard.log_tails(at.t, xi, xp)
        return at.choose(-np.inf, log_cdf, 0.0, xp), at.choose(0.0, log_sf, -np.inf, xp)

    def logcdf(self, y: Array, mu: Array, sigma: Array, shape: Array, xp: Any = np) -> Array:
        return self._log_tails(y, mu, sigma, shape, xp)[0]

    def logsf(self, y: Array, mu: Array, sigma: Array, shape: Array, xp: Any = np) -> Array:
        return self._log_tails(y, mu, sigma, shape, xp)[1]

    def quantile(self, p: Array, mu: Array, sigma: Array, shape: Array, xp: Any = np) -> Array:
        xi = shape / self.shape_per_xi
        with np.errstate(divide="ignore"):
            y = mu + sigma * expand(self.standard.quantile(xp.log(p), xp.log1p(-p), xi, xp), xi, xp)
        return 10.0**y if self.of_log10 else y


glo, gno = SkewedDensity(LOGISTIC), SkewedDensity(NORMAL)
pe3, lp3 = SkewedDensity(LOG_GAMMA, 2.0), SkewedDensity(LOG_GAMMA, 2.0, of_log10=True)
