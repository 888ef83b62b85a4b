"""The k largest values of a block, and the k-th largest alone."""

from typing import Any

import numpy as np

from evtbayes.densities.variate import Array, count_above, expand, locate, log1mexp, log_intensity, special


def k_largest_logpdf(rows: Array, mu: Array, sigma: Array, xi: Array, xp: Any = np) -> Array:
    """Joint log-density of each row, which descends and may end in NaN. Parameters are one a row."""
    mu, sigma, xi = (xp.expand_dims(parameter, -1) for parameter in (mu, sigma, xi))
    absent = xp.isnan(rows)
    following = xp.concatenate([rows[..., 1:], xp.full_like(rows[..., :1], np.nan)], axis=-1)
    last = xp.isnan(following)
    disordered = (following > rows) | (absent & ~last)
    at = locate(xp.where(absent, 0.0, rows), mu, sigma, xi, xp)
    t = xp.where(absent, 0.0, at.t)
    terms = log_intensity(t, xp.log(sigma), xi) - xp.where(last, count_above(t, xp), 0.0)
    return xp.where(disordered, -np.inf, xp.where(absent, 0.0, xp.where(at.outside, -np.inf, terms))).sum(
        axis=-1
    )


def level_of_count(count: Array, mu: Array, sigma: Array, xi: Array, xp: Any = np) -> Array:
    """The level that `count` of a block's points are expected to exceed."""
    with np.errstate(divide="ignore"):
        return mu + sigma * expand(-xp.log(count), xi, xp)


def log_gamma_tail(t: Array, k: Array, upper: Array, xp: Any) -> Array:
    """log P(G > exp(-t)) if `upper`, else log P(G < exp(-t)), for a gamma variable G of shape k."""
    functions = special(xp)
    huge = t < -700
    t = xp.where(huge, -700.0, t)
    count = xp.exp(-t)
    above = count > k
    # The smaller tail is computed, and the other follows from it.
    log_leading = -k * t - count - functions.gammaln(k)
    underflows = log_leading < -600
    x = xp.where(underflows, k, count)
    near = xp.log(xp.where(above, functions.gammaincc(k, x), functions.gammainc(k, x)))
    # Over thirty standard deviations out, three levels of either tail's continued fraction are exact.
    x = xp.where(underflows & above, xp.minimum(count, 1e100), 2 * k + 10)
    over = x + 1 - k + (k - 1) / (x + 3 - k + 2 * (k - 2) / (x + 5 - k + 3 * (k - 3) / (x + 7 - k)))
    x = xp.where(underflows & ~above, count, 0.0)
    under = k - x + x / (k + 1 - x + 2 * x / (k + 2 - x + 3 * x / (k + 3 - x)))
    smaller = xp.where(underflows, log_leading - xp.log(xp.where(above, over, under)), near)
    wanted = xp.where(upper, above, ~above)
    return xp.where(wanted, xp.where(huge, -np.inf, smaller), log1mexp(smaller, xp))


class KthLargestDensity:
    """A law like those in `laws`: exp(-t) is a gamma variable of shape k."""

    def logpdf(self, y: Array, mu: Array, sigma: Array, xi: Array, k: Array, xp: Any = np) -> Array:
        at = locate(y, mu, sigma, xi, xp)
        log_others_above = -(k - 1) * at.t - count_above(at.t, xp) - special(xp).gammaln(k)
        return xp.where(at.outside, -np.inf, log_intensity(at.t, xp.log(sigma), xi) + log_others_above)

    def logcdf(self, y: Array, mu: Array, sigma: Array, xi: Array, k: Array, xp: Any = np) -> Array:
        at = locate(y, mu, sigma, xi, xp)
        return at.choose(-np.inf, log_gamma_tail(at.t, k, np.True_, xp), 0.0, xp)

    def logsf(self, y: Array, mu: Array, sigma: Array, xi: Array, k: Array, xp: Any = np) -> Array:
        at = locate(y, mu, sigma, xi, xp)
        return at.choose(0.0, log_gamma_tail(at.t, k, np.False_, xp), -np.inf, xp)

    def quantile(self, p: Array, mu: Array, sigma: Array, xi: Array, k: Array, xp: Any = np) -> Array:
        return level_of_count(special(xp).gammainccinv(k, p), mu, sigma, xi, xp)


kth_largest = KthLargestDensity()
