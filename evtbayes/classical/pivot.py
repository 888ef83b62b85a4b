"""The exact law of Weissman's pivot, by quadrature.

The pivot is U = Y / W. W is a gamma variate of shape k - 1 and mean 1, and Y = log c - log G is independent
of it. G is a unit gamma of shape k in the limit, and n times a Beta(k, n - k + 1) in an exponential sample of
size n. The pivot of the location has c = 1, and that of the quantile 1 - c / n has that c.
"""

from functools import lru_cache

import numpy as np
import scipy
from numpy.typing import ArrayLike

from evtbayes.classical.samples import (
    Values,
    as_counts,
    as_probabilities,
    check_broadcast,
    legendre_nodes,
    unwrap,
)
from evtbayes.errors import FitError

_NEGLIGIBLE = 1e-18
_CHUNK = 4096


def weissman_u(k: ArrayLike, p: ArrayLike) -> Values:
    """The p-quantile of Weissman's pivot U_k = (k-th largest - location) / unbiased scale.

    Parameters
    ----------
    k
        The number of largest values, at least 2.
    p
        Probabilities; they broadcast with `k`.

    Returns
    -------
    float or numpy.ndarray

    Examples
    --------
    >>> round(eb.classical.weissman_u(10, 0.5), 3)
    -2.327
    """
    counts, probabilities = as_counts(k, "k", 2), as_probabilities(p)
    check_broadcast(k=counts, p=probabilities)
    return unwrap(pivot_quantile(counts, probabilities))


def pivot_quantile(k: Values, p: Values, log_c: Values = 0.0, n: int | None = None) -> np.ndarray:
    if np.ndim(k) or np.ndim(p) or np.ndim(log_c):
        return _solve(k, p, log_c, n)
    return np.array(_solve_one(int(k), float(p), float(log_c), n))


def pivot_count(k: int, p: float, u: np.ndarray, n: int) -> np.ndarray:
    """The c, at most n, for which u is the pivot's p-quantile."""

    def solve(u: float) -> float:
        def miss(log_c: float) -> float:
            return _cdf(np.array([u]), np.array([float(k)]), np.array([log_c]), n)[0] - p

        if miss(np.log(n)) >= 0:
            return n
        return np.exp(scipy.optimize.brentq(miss, -700, np.log(n), xtol=1e-9)) if miss(-700) > 0 else 0

    return np.reshape([solve(value) for value in u.flat], u.shape)


@lru_cache(maxsize=1024)
def _solve_one(k: int, p: float, log_c: float, n: int | None) -> float:
    # The pivot does not depend on the data, so a loop over samples asks for the same one each time.
    return float(_solve(k, p, log_c, n))


def _solve(k: Values, p: Values, log_c: Values, n: int | None) -> np.ndarray:
    from scipy.optimize import elementwise

    def miss(u: np.ndarray, k: np.ndarray, p: np.ndarray, log_c: np.ndarray) -> np.ndarray:
        u, k, p, log_c = np.broadcast_arrays(u, k, p, log_c)
        return _cdf(u.ravel(), k.ravel(), log_c.ravel(), n).reshape(u.shape) - p

    k, p, log_c = np.broadcast_arrays(np.asarray(k, dtype=float), p, log_c)
    roots = np.empty(k.size)
    for start in range(0, k.size, _CHUNK):
        args = tuple(array.ravel()[start : start + _CHUNK] for array in (k, p, log_c))
        centre = args[2] - np.log(args[0])
        reach = 3 * np.hypot(1, centre) / np.sqrt(args[0])
        bracket = elementwise.bracket_root(
            miss, centre - reach, centre + reach, args=args, maxiter=100
        ).bracket
        found = elementwise.find_root(miss, bracket, args=args, tolerances={"xatol": 1e-11, "xrtol": 1e-11})
        if not found.success.all():
            raise FitError("The pivot's quantile was not found: the probability is too close to 0 or 1.")
        roots[start : start + _CHUNK] = found.x
    return roots.reshape(k.shape)


def _cdf(u: np.ndarray, k: np.ndarray, log_c: np.ndarray, n: int | None) -> np.ndarray:
    # Integrating over whichever of Y and u W varies less leaves a smooth integrand.
    y_variance = scipy.special.polygamma(1, k) - (scipy.special.polygamma(1, n + 1) if n else 0)
    narrow_w = u**2 / k <= y_variance
    result = np.empty(u.shape)
    for rows, integral in ((narrow_w, _over_w), (~narrow_w, _over_y)):
        if rows.any():
            result[rows] = integral(u[rows, None], k[rows, None], log_c[rows, None], n)
    return result


def _over_w(u: np.ndarray, k: np.ndarray, log_c: np.ndarray, n: int | None) -> np.ndarray:
    special = scipy.special
    low, high = special.gammaincinv(k - 1, _NEGLIGIBLE), special.gammainccinv(k - 1, _NEGLIGIBLE)
    if n:
        # Y cannot fall below log(c / n): the integrand is constant beyond that, and has a kink there.
        with np.errstate(divide="ignore", invalid="ignore"):
            kink = np.clip(np.nan_to_num((k - 1) * (log_c - np.log(n)) / u), low, high)
        low, high = np.where(u >= 0, kink, low), np.where(u >= 0, high, kink)
    gamma, weights = legendre_nodes(low, high)
    density = np.exp((k - 2) * np.log(gamma) - gamma - special.gammaln(k - 1))
    return (weights * density * _g_exceeds(log_c - u * gamma / (k - 1), k, n)).sum(axis=1)


def _over_y(u: np.ndarray, k: np.ndarray, log_c: np.ndarray, n: int | None) -> np.ndarray:
    special = scipy.special
    if n:
        ends = (
            n * special.betaincinv(k, n - k + 1, _NEGLIGIBLE),
            n * special.betainccinv(k, n - k + 1, _NEGLIGIBLE),
        )
    else:
        ends = special.gammaincinv(k, _NEGLIGIBLE), special.gammainccinv(k, _NEGLIGIBLE)
    low, high = np.log(ends)
    # Only the Y of the same sign as u need integrating.
    split = np.clip(log_c, low, high)
    log_g, weights = legendre_nodes(np.where(u > 0, low, split), np.where(u > 0, split, high))
    if n:
        log_b = log_g - np.log(n)
        log_density = (
            k * log_b + special.xlog1py(n - k, np.maximum(-np.exp(log_b), -1)) - special.betaln(k, n - k + 1)
        )
    else:
        log_density = k * log_g - np.exp(log_g) - special.gammaln(k)
    w_below = special.gammainc(k - 1, (k - 1) * np.maximum((log_c - log_g) / u, 0))
    mass = (weights * np.exp(log_density) * w_below).sum(axis=1)
    return np.where(u[:, 0] > 0, 1 - mass, mass)


def _g_exceeds(log_g: np.ndarray, k: np.ndarray, n: int | None) -> np.ndarray:
    g = np.exp(np.minimum(log_g, 700))
    if n:
        return scipy.special.betaincc(k, n - k + 1, np.minimum(g / n, 1))
    return scipy.special.gammaincc(k, g)
