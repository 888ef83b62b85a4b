"""The reduced variate between two values, either of which may be infinite.

`gap` is `high - low`, for callers who know it more exactly than the subtraction does.
"""

from typing import Any

import numpy as np

from evtbayes.densities.variate import Array, count_above, log1mexp

# Below exp(-36), a Poisson count's mean is its chance of not being zero, to double precision.
_RARE = -36


def gpd_log_window(low: Array, high: Array, xp: Any = np, gap: Array = None) -> Array:
    """log P(low < t < high) for a unit exponential t."""
    low = xp.maximum(low, 0.0)
    empty, open_above = high <= low if gap is None else gap <= 0, xp.isinf(high)
    low = xp.where(empty, 0.0, low)
    gap = xp.where(empty | open_above, 1.0, high - low if gap is None else gap)
    return xp.where(empty, -np.inf, xp.where(open_above, 0.0, log1mexp(-gap, xp)) - low)


def gpd_window_quantile(p: Array, low: Array, high: Array, xp: Any = np, gap: Array = None) -> Array:
    """The p-quantile of a unit exponential t, given low < t < high."""
    low = xp.maximum(low, 0.0)
    return low - xp.log1p(-p * xp.exp(gpd_log_window(0.0, high - low if gap is None else gap, xp)))


def _log_count(low: Array, high: Array, open_below: Array, open_above: Array, gap: Array, xp: Any) -> Array:
    # The log of the expected number of points in the window stays exact where the number underflows.
    gap = xp.where(open_below | open_above, 1.0, high - low if gap is None else gap)
    return xp.where(open_above, 0.0, log1mexp(-gap, xp)) - low


def log_any_point(log_count: Array, xp: Any = np) -> Array:
    """Log-probability that a Poisson count is not zero, from the log of its mean."""
    rare = log_count < _RARE
    count = xp.exp(xp.where(rare, 0.0, xp.minimum(log_count, 700.0)))
    return xp.where(rare, log_count, log1mexp(-count, xp))


def gev_log_window(low: Array, high: Array, xp: Any = np, gap: Array = None) -> Array:
    """log P(low < t < high) for a standard Gumbel t."""
    empty = high <= low if gap is None else gap <= 0
    open_below, open_above = empty | xp.isinf(low), empty | xp.isinf(high)
    low, high = xp.where(open_below, 0.0, low), xp.where(open_above, 0.0, high)
    log_count = _log_count(low, high, open_below, open_above, gap, xp)
    some_inside = xp.where(open_below, 0.0, log_any_point(log_count, xp))
    none_above = xp.where(open_above, 0.0, -count_above(high, xp))
    return xp.where(empty, -np.inf, none_above + some_inside)


def gev_window_quantile(p: Array, low: Array, high: Array, xp: Any = np, gap: Array = None) -> Array:
    """The p-quantile of a standard Gumbel t, given low < t < high, for 0 < p < 1."""
    open_below, open_above = xp.isinf(low), xp.isinf(high)
    low, high = xp.where(open_below, 0.0, low), xp.where(open_above, 0.0, high)
    log_count = xp.where(open_below, 700.0, _log_count(low, high, open_below, open_above, gap, xp))
    rare = log_count < _RARE
    count = xp.exp(xp.where(rare, 0.0, xp.minimum(log_count, 700.0)))
    # exp(-t) - exp(-high) is a unit exponential cut at `count`; `share` is its cdf at the quantile.
    share = (p - 1) * xp.expm1(-count)
    small = share < 0.5
    excess = -xp.where(small, xp.log1p(-xp.where(small, share, 0.0)), xp.log(p + (1 - p) * xp.exp(-count)))
    t = -xp.where(rare, xp.log1p(-p) + log_count, xp.log(excess))
    nearer, farther = xp.where(t < high, t, high), xp.where(t < high, high, t)
    return xp.where(open_above, t, nearer - xp.log1p(xp.exp(nearer - farther)))
