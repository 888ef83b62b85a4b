"""Estimators of the tail from the k largest values, for any sign of the shape or for a heavy tail."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from evtbayes.classical import gpd
from evtbayes.classical.path import likelihood_path
from evtbayes.classical.samples import (
    Values,
    as_counts,
    as_size,
    blank,
    descending,
    excess_scatter,
    excess_sums,
    unwrap,
)
from evtbayes.classical.tail import Tail, expand_slope
from evtbayes.densities.variate import expand
from evtbayes.errors import DataError, FitError, warn

_LOG_2 = np.log(2)


@dataclass(frozen=True)
class TopKTail(Tail):
    """A `Tail` that also gives the GEV of the sample's maximum, whose shape is `xi`.

    Examples
    --------
    >>> eb.classical.top_k_mle(eb.datasets.danish()["loss"], k=109).count
    109
    """

    @property
    def gev_mu(self) -> Values:
        """The location of that GEV.

        Examples
        --------
        >>> round(eb.classical.top_k_mle(eb.datasets.danish()["loss"], k=109).gev_mu, 1)
        140.8
        """
        return unwrap(self.threshold + self.sigma * expand(np.log(self.k), self.xi))

    @property
    def gev_sigma(self) -> Values:
        """The scale of that GEV.

        Examples
        --------
        >>> round(eb.classical.top_k_mle(eb.datasets.danish()["loss"], k=109).gev_sigma, 1)
        72.2
        """
        return unwrap(self.sigma * np.exp(self.xi * np.log(self.k)))


def hill(x: ArrayLike, k: ArrayLike | None = None, n: int | None = None) -> Tail:
    """Hill's estimator of a heavy tail (xi > 0): the mean log-excess over the (k + 1)-th largest value.

    Parameters
    ----------
    x
        The sample, or its largest values. The k + 1 largest must be positive.
    k
        A number or an array; by default every k that the data allow.
    n
        The size of the whole sample; the length of `x` by default.

    Returns
    -------
    Tail

    Examples
    --------
    >>> round(eb.classical.hill([8, 4, 2, 1], k=2).xi, 4)
    1.0397
    """
    top, counts, sums = _log_excesses(x, k, 1)
    xi = blank(sums[counts] / counts, sums[counts] == 0, "the k + 1 largest values are all equal")
    return Tail(**_fields("hill", top, counts, n, xi, xi * top[counts], (xi**2, xi, 1.0)))


def moment(x: ArrayLike, k: ArrayLike | None = None, n: int | None = None) -> Tail:
    """The moment estimator of Dekkers, Einmahl and de Haan, for any xi.

    Its `exceedance_probability` is Dijk and de Haan's. It takes logarithms, so it depends on the origin.

    Parameters
    ----------
    x
        The sample, or its largest values. The k + 1 largest must be positive.
    k
        A number or an array, at least 2; by default every k that the data allow.
    n
        The size of the whole sample; the length of `x` by default.

    Returns
    -------
    Tail

    Examples
    --------
    >>> round(eb.classical.moment(eb.datasets.danish()["loss"], k=109).xi, 2)
    0.54
    """
    top, counts, sums = _log_excesses(x, k, 2)
    first, scatter = sums[counts] / counts, excess_scatter(sums)[counts]
    variance = blank(scatter / counts, scatter == 0, "the k largest values are all equal")
    negative_part = (1 - first**2 / variance) / 2
    xi, sigma = first + negative_part, top[counts] * first * (1 - negative_part)
    return Tail(**_fields("moment", top, counts, n, xi, sigma, _moment_covariance(xi)))


def pickands(x: ArrayLike, k: ArrayLike | None = None, n: int | None = None) -> Tail:
    """Pickands' estimators of shape and scale, for any xi, from the k-th, 2k-th and 4k-th largest values.

    The threshold is the 4k-th largest. Its `quantile` is Dekkers and de Haan's large quantile.

    Parameters
    ----------
    x
        The sample, or its largest values.
    k
        A number or an array, up to a quarter of the length of `x`; by default all of those.
    n
        The size of the whole sample; the length of `x` by default.

    Returns
    -------
    Tail

    Examples
    --------
    >>> round(eb.classical.pickands(eb.datasets.danish()["loss"], k=50).xi, 2)
    0.54
    """
    top = descending(x, 4)
    counts = _counts(k, 1, top.size // 4, " (the 4k-th largest value is used)")
    upper, lower = top[counts - 1] - top[2 * counts - 1], top[2 * counts - 1] - top[4 * counts - 1]
    lower = blank(lower, (upper == 0) | (lower == 0), "the k-th, 2k-th and 4k-th largest values have a tie")
    xi = np.log2(upper / lower)
    fields = _fields(
        "pickands",
        top,
        counts,
        n,
        xi,
        lower / expand(_LOG_2, xi),
        _pickands_covariance(xi),
        multiple=4,
        offset=1,
    )
    return Tail(**fields)


def smith(x: ArrayLike, k: ArrayLike, n: int | None = None) -> Tail:
    """Smith's estimator: the maximum-likelihood GPD of the excesses over the (k + 1)-th largest value.

    Parameters
    ----------
    x
        The sample, or its largest values.
    k
        A number or an array, at least 3. An array gets NaN, and a warning, where there is no maximum.
    n
        The size of the whole sample; the length of `x` by default.

    Returns
    -------
    Tail

    Examples
    --------
    >>> round(eb.classical.smith(eb.datasets.danish()["loss"], k=109).xi, 2)
    0.48
    """
    top = descending(x, 4)
    counts = as_counts(k, "k", 3, top.size - 1)
    sigma, xi, covariance = _checked_path(top, counts, offset=0)
    return Tail(**_fields("smith", top, counts, n, xi, sigma, covariance))


def top_k_mle(x: ArrayLike, k: ArrayLike, n: int | None = None) -> TopKTail:
    """Maximise the joint GEV likelihood of the k largest values of one sample, for each k.

    Parameters
    ----------
    x
        The sample, or its largest values.
    k
        A number or an array, at least 3. An array gets NaN, and a warning, where there is no maximum.
    n
        The size of the whole sample; the length of `x` by default.

    Returns
    -------
    TopKTail

    Examples
    --------
    >>> round(eb.classical.top_k_mle(eb.datasets.danish()["loss"], k=109).xi, 2)
    0.5
    """
    # The likelihood is that of k GPD excesses over the k-th largest, times one for the rate that peaks at k.
    top = descending(x, 3)
    counts = as_counts(k, "k", 3, top.size)
    sigma, xi, covariance = _checked_path(top, counts, offset=1)
    return TopKTail(**_fields("top_k_mle", top, counts, n, xi, sigma, covariance, offset=1))


def _fields(
    method: str,
    top: np.ndarray,
    k: np.ndarray,
    n: int | None,
    xi: Values,
    sigma: Values,
    covariance: gpd.UnitCovariance,
    multiple: int = 1,
    offset: int = 0,
) -> dict[str, Any]:
    count = multiple * k
    return {
        "k": unwrap(k),
        "xi": unwrap(xi),
        "se": unwrap(np.sqrt(covariance[0] / count)),
        "sigma": unwrap(sigma),
        "threshold": unwrap(top[count - offset]),
        "count": unwrap(count),
        "n": as_size(n, top.size),
        "method": method,
        "_covariance": covariance,
        "_largest": float(top[0]),
        "_top": None if k.ndim else top[:count].copy(),
    }


def _counts(k: ArrayLike | None, low: int, high: int, why: str) -> np.ndarray:
    return np.arange(low, high + 1) if k is None else as_counts(k, "k", low, high, why)


def _log_excesses(x: ArrayLike, k: ArrayLike | None, low: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    top = descending(x, low + 1)
    positive = int((top > 0).sum())
    if positive <= low:
        raise DataError(
            f"This estimator takes logarithms of at least {low + 1} positive values, and the data have "
            f"{positive}. Use pickands or smith, which need no origin."
        )
    counts = _counts(k, low, positive - 1, " (the k + 1 largest values are used, and must be positive)")
    return top, counts, excess_sums(np.log(top[: counts.max() + 1]))


def _checked_path(top: np.ndarray, k: np.ndarray, offset: int) -> tuple[Values, Values, gpd.UnitCovariance]:
    sigma, xi, *covariance = likelihood_path(top, k, offset)
    xi = blank(xi, np.isnan(xi), "the likelihood has no maximum with xi > -1", error=FitError)
    if (irregular := k[xi <= -0.5]).size:
        others = f" and {irregular.size - 1:,} lower k" if irregular.size > 1 else ""
        warn(f"At k = {irregular.max():,}{others}, {gpd.IRREGULAR}", "irregular")
    return sigma, xi, tuple(covariance)


def _moment_covariance(xi: Values) -> gpd.UnitCovariance:
    """The polynomials for xi < 0 join those for xi > 0 at 0."""
    light, heavy = np.minimum(xi, 0), np.maximum(xi, 0)
    shared = (1 - light) ** 2 / ((1 - 3 * light) * (1 - 4 * light))
    return (
        shared * (1 - 2 * light) * (1 - light + 6 * light**2) + heavy**2,
        shared * (-1 + 4 * light - 12 * light**2) + heavy,
        shared * 2 * (1 - 6 * light + 12 * light**2) / (1 - 2 * light),
    )


def _pickands_covariance(xi: Values) -> gpd.UnitCovariance:
    """By the delta method.

    The estimates put the excesses' median and upper quartile at the reduced variates log 2 and log 4.
    The errors in those are e and e + sqrt(2) f, with e and f independent and of unit variance.
    """
    (a, b), (c, d) = ((expand_slope(t, xi), expand(t, xi)) for t in (_LOG_2, 2 * _LOG_2))
    median, quartile = 2.0**xi / (a * d - b * c), 4.0**xi / (a * d - b * c)
    shape, scale = d * median - b * quartile, a * quartile - c * median
    return (
        shape**2 + 2 * (b * quartile) ** 2,
        shape * scale - 2 * a * b * quartile**2,
        scale**2 + 2 * (a * quartile) ** 2,
    )
