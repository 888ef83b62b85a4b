"""Log-probability that the reduced variate falls between two values; either may be infinite."""

from typing import Any

import numpy as np

from evtbayes.formulas.variate import Array, log1mexp


def gpd_log_window(low: Array, high: Array, xp: Any = np) -> Array:
    """log P(low < t < high) for a unit exponential t."""
    low = xp.maximum(low, 0.0)
    empty, open_above = high <= low, xp.isinf(high)
    low = xp.where(empty, 0.0, low)
    gap = xp.where(empty | open_above, 1.0, high - low)
    return xp.where(empty, -np.inf, xp.where(open_above, 0.0, log1mexp(-gap, xp)) - low)


def gev_log_window(low: Array, high: Array, xp: Any = np) -> Array:
    """log P(low < t < high) for a standard Gumbel t."""
    empty = high <= low
    open_below, open_above = empty | xp.isinf(low), empty | xp.isinf(high)
    low, high = xp.where(open_below, 0.0, low), xp.where(open_above, 0.0, high)
    gap = xp.where(open_below | open_above, 1.0, high - low)
    # The log of the expected number of points in the window stays exact where the number underflows.
    log_count = xp.where(open_above, 0.0, log1mexp(-gap, xp)) - low
    rare = log_count < -36
    count = xp.exp(xp.where(rare, 0.0, xp.minimum(log_count, 700.0)))
    some_inside = xp.where(open_below, 0.0, xp.where(rare, log_count, log1mexp(-count, xp)))
    none_above = xp.where(open_above, 0.0, -xp.exp(-high))
    return xp.where(empty, -np.inf, none_above + some_inside)
