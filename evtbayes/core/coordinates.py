"""Maps from the real line to parameters under which every observation is inside the support.

A sampler on (mu, log sigma, xi) keeps hitting the moving end point. These maps have no such wall.
Each returns its log-Jacobian, so the prior stays on the natural parameters.
"""

from typing import Any

import numpy as np

from evtbayes.densities.variate import Array, expand_finite

# Stands in for infinity where the data put no upper limit on xi.
LARGEST_SHAPE = 10.0


def from_span(
    a: Array, log_gap: Array, xi: Array, smallest: Array, largest: Array, xp: Any = np
) -> tuple[Array, Array, Array]:
    """mu, log sigma and the log-Jacobian, from the reduced variates of the smallest and largest value.

    Those are `a` and `b = a + exp(log_gap)`.
    """
    gap = xp.exp(log_gap)
    # h(b) - h(a) = exp(xi a) h(b - a) avoids a cancellation, and one call for both halves the graph.
    both = expand_finite(xp.stack([gap, -a]), xi, xp)
    log_reach = xp.log(both[0])
    log_sigma = xp.log(largest - smallest) - xi * a - log_reach
    mu = smallest + (largest - smallest) * both[1] * xp.exp(-log_reach)
    return mu, log_sigma, xi * (a + gap) + log_gap + log_sigma - log_reach


def from_reach(log_b: Array, xi: Array, largest: Array, xp: Any = np) -> tuple[Array, Array]:
    """The GPD's log sigma and the log-Jacobian, from the reduced variate b of the largest excess."""
    b = xp.exp(log_b)
    log_reach = xp.log(expand_finite(b, xi, xp))
    return xp.log(largest) - log_reach, log_b + xi * b - log_reach


def least_shape(z: Array, limit: float, xp: Any = np) -> Array:
    """Elementwise, the least xi above the family's `limit` whose upper end point is beyond `z`."""
    return -1 / xp.maximum(z, -1 / limit)


def most_shape(z: Array, limit: float, xp: Any = np) -> Array:
    """Elementwise, the most xi under the family's `limit` whose lower end point is short of `z`."""
    return 1 / xp.maximum(-z, 1 / min(limit, LARGEST_SHAPE))


def maximum_over_rows(values: Array, xp: Any = np) -> Array:
    """Along the first axis. PyTensor's own max gives its whole gradient to each of several tied entries."""
    return values.max(axis=0) if xp is np else values[values.argmax()]


def _unlimited(limit: Array) -> bool:
    return isinstance(limit, float) and bool(np.isinf(limit))


def to_interval(u: Array, low: Array, high: Array, xp: Any = np) -> tuple[Array, Array]:
    """A value in (low, high) and the log-Jacobian. A limit that is an infinite float is no limit."""
    if _unlimited(high):
        return (u, 0.0) if _unlimited(low) else (low + xp.exp(u), u)
    if _unlimited(low):
        return high - xp.exp(u), u
    log_share = -xp.logaddexp(0.0, -u)
    return low + (high - low) * xp.exp(log_share), xp.log(high - low) + 2 * log_share - u


def from_interval(value: float, low: float, high: float) -> float:
    """The inverse of `to_interval`."""
    if np.isinf(high):
        return value if np.isinf(low) else np.log(value - low)
    return np.log(high - value) if np.isinf(low) else np.log((value - low) / (high - value))
