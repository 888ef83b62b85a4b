"""The GPD's maximum-likelihood fit for many k at the cost of a few.

For a fixed end point the profile likelihood of every k follows from one running sum, and it is analytic in
the `s` of `gpd`. So a few running sums, interpolated in s, serve all the k whose maxima lie close together.
"""

from functools import partial

import numpy as np
from numpy.polynomial import chebyshev

from evtbayes.classical import gpd
from evtbayes.classical.samples import Values

# The profile is analytic within pi of the real line, so these interpolate s +- 1 to about 1e-11.
_NODES = chebyshev.chebpts1(14)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _NODES.size - 1))
# Short tails can have several maxima, and get the full search.
_ALONE_BELOW = 200
_CHUNK = 4096


def likelihood_path(top: np.ndarray, k: np.ndarray, offset: int) -> np.ndarray:
    """Rows sigma, xi and the three of `gpd.UnitCovariance` for top[:k] - top[k - offset]; NaN if none."""
    counts, inverse = np.unique(k, return_inverse=True)
    fits, pending = np.full((5, counts.size), np.nan), [np.arange(counts.size)]
    while pending:
        block = pending.pop()
        last = counts[block[-1]]
        excesses = top[:last] - top[last - offset]
        found = gpd.maximise(excesses)
        rest = block[:-1]
        if found:
            fits[:, block[-1]] = *found[:2], *gpd.observed_covariance(excesses, *found[:2])
            near = rest[counts[rest] >= max(last // 2, _ALONE_BELOW)]
            if near.size > 1:
                fits[:, near] = _nearby(top[: last + 1 - offset], counts[near], offset, found[1] / found[0])
                rest = rest[np.isnan(fits[0, rest])]
        # Halving after a poor yield keeps one stubborn stretch of k from being tried again and again.
        halve = rest.size > 1 and counts[rest[-1]] >= last // 2
        pending += [part for part in np.array_split(rest, 1 + halve) if part.size]
    return fits[:, inverse.reshape(k.shape)]


def _nearby(top: np.ndarray, k: np.ndarray, offset: int, xi_by_sigma: float) -> np.ndarray:
    """The fits whose s is within 1 of that of the whole of `top`; NaN for the others."""
    span = top[0] - top[-1]
    y, centre = (top - top[-1]) / span, np.log1p(xi_by_sigma * span)
    # `gaps` is xi / theta, with theta measured from the lowest threshold.
    thetas, gaps = np.expm1(centre + _NODES), np.empty((_NODES.size, k.size))
    for row, theta in zip(gaps, thetas, strict=True):
        variates = np.log1p(theta * y) / theta
        row[:] = np.cumsum(variates)[k - 1] / k - variates[k - offset]
    fits, starts = np.empty((5, k.size)), y[k - offset]
    with np.errstate(all="ignore"):
        for i in range(0, k.size, _CHUNK):
            part = slice(i, i + _CHUNK)
            fits[:, part] = _best(
                gaps[:, part] * (1 + np.outer(thetas, starts[part])), gaps[:, part] * thetas[:, None]
            )
    fits[0] *= span
    return np.where((fits[0] > 0) & (top[k - offset] < top[0]), fits, np.nan)


def _best(sigmas: np.ndarray, xis: np.ndarray) -> tuple[Values, ...]:
    """Each column's fit, from its best sigma and xi at the nodes; NaN if the maximum is not among them."""
    at = partial(chebyshev.chebval, tensor=False)
    log_sigma, xi = _TO_SERIES @ np.log(sigmas), _TO_SERIES @ xis
    # The profile log-likelihood of one excess is -1 - log sigma - xi.
    slope = chebyshev.chebder(log_sigma + xi)
    curvature, place = chebyshev.chebder(slope), _NODES[(np.log(sigmas) + xis).argmin(axis=0)]
    for _ in range(8):
        information = at(place, curvature)
        step = at(place, slope) / information
        place = np.clip(place - step, -1, 1)
        if (settled := np.abs(step) < 1e-6).all():
            break
    place = np.where(settled & (information > 0), place, np.nan)
    # At a fixed s, log sigma has variance 1 and xi moves with it; the error in s adds the rest.
    shape, from_s = at(place, xi), at(place, chebyshev.chebder(xi)) ** 2 / at(place, curvature)
    return np.exp(at(place, log_sigma)), shape, from_s + shape**2, shape - from_s, from_s + 1
