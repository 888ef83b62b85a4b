"""The reduced variate t = log1p(xi z) / xi, of which every likelihood here is a function."""

from typing import Any

import numpy as np

type Array = Any  # a float, a NumPy array or a PyTensor variable

# Below this the closed forms' gradients in xi cancel to noise, and five terms of a series are exact.
_SERIES_BELOW = 1e-3
_LOG_HALF = float(np.log(0.5))


def _off_zero(xi: Array) -> Array:
    # NumPy needs values only, and those lose nothing at any xi but 0 itself.
    return np.where(np.abs(xi) < 1e-100, 1e-100, xi)


def reduce(z: Array, xi: Array, xp: Any = np) -> Array:
    """t = log1p(xi z) / xi: -inf from a lower end point down, and inf from an upper one up."""
    if xp is np:
        xi = _off_zero(xi)
        with np.errstate(divide="ignore"):
            return np.log1p(np.maximum(xi * z, -1.0)) / xi
    infinite = xp.isinf(z)
    finite_z = xp.where(infinite, 0.0, z)
    w = xi * finite_z
    small, outside = xp.abs(w) < _SERIES_BELOW, w <= -1
    s = xp.where(small, w, 0.0)
    series = finite_z * (1 - s * (1 / 2 - s * (1 / 3 - s * (1 / 4 - s / 5))))
    closed = xp.log1p(xp.where(outside, 0.0, w)) / xp.where(small, 1.0, xi)
    return xp.where(infinite | outside, xp.where(z > 0, np.inf, -np.inf), xp.where(small, series, closed))


def expand(t: Array, xi: Array, xp: Any = np) -> Array:
    """z = expm1(xi t) / xi, the inverse of `reduce`; an infinite t gives the end point."""
    if xp is np:
        safe = _off_zero(xi)
        with np.errstate(over="ignore"):
            z = np.expm1(safe * t) / safe
        return z if np.all(safe == xi) else np.where((safe != xi) & np.isinf(t), t, z)
    infinite = xp.isinf(t)
    finite_t = xp.where(infinite, 0.0, t)
    w = xi * finite_t
    small = xp.abs(w) < _SERIES_BELOW
    s = xp.where(small, w, 0.0)
    series = finite_t * (1 + s * (1 / 2 + s * (1 / 6 + s * (1 / 24 + s / 120))))
    closed = xp.expm1(w) / xp.where(small, 1.0, xi)
    bounded = infinite & xp.where(t > 0, xi < 0, xi > 0)
    end = xp.where(bounded, -1 / xp.where(bounded, xi, 1.0), t)
    return xp.where(infinite, end, xp.where(small, series, closed))


def log_intensity(t: Array, log_sigma: Array, xi: Array) -> Array:
    """Log-density of the Poisson process of extremes, at a point inside the support."""
    return -log_sigma - (1 + xi) * t


def log1mexp(x: Array, xp: Any = np) -> Array:
    """log(1 - exp(x)) for x <= 0."""
    if xp is not np:
        return xp.log1mexp(x)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(x < _LOG_HALF, np.log1p(-np.exp(x)), np.log(-np.expm1(x)))
