"""Summaries of weighted draws, shaped (cells, points), with weights that sum to 1 in each cell."""

from collections.abc import Sequence

import numpy as np

# The weights are added up in groups of this many, and one by one only in the group that holds a quantile.
_GROUP = 32


def _order(draws: np.ndarray) -> np.ndarray:
    """argsort along the points, with NaN last."""
    count = draws.shape[1]
    if count > 4096:
        return np.argsort(draws)
    # Sorting single-precision keys that carry their position in their last bits is five times as fast. They
    # can swap only draws that differ by under 1/2000 of their distance from a middling one.
    some = np.sort(draws[:, :9])
    with np.errstate(all="ignore"):
        keys = draws - some[:, 4:5]
        keys /= some[:, 7:8] - some[:, 1:2]
        keys = keys.astype(np.float32)
        odd = ~(np.isfinite(keys).all(axis=1) & np.isfinite(some[:, 7] - some[:, 1]))
    bits, mask = keys.view(np.int32), np.int32(4095)
    bits &= ~mask
    bits |= np.arange(count, dtype=np.int32)
    keys[odd] = 0
    keys.sort()
    bits &= mask
    bits[odd] = np.argsort(draws[odd])
    return bits


def quantiles(draws: np.ndarray, weights: np.ndarray, probabilities: Sequence[float]) -> np.ndarray:
    """The first draw at which the weight reaches each probability, as (cells, probabilities)."""
    count, points = draws.shape
    cells = np.arange(count)[:, None]
    order = _order(draws) + cells * points
    groups = weights.take(order).reshape(count, -1, _GROUP)
    totals = groups @ np.ones(_GROUP, groups.dtype)
    reached = totals.cumsum(axis=1, dtype=float)
    wanted = np.asarray(probabilities) * reached[:, -1:]
    group = (reached[:, None, :-1] < wanted[..., None]).sum(axis=2)
    wanted -= (reached - totals)[cells, group]
    within = (groups[cells, group].cumsum(axis=2)[..., :-1] < wanted[..., None]).sum(axis=2)
    return draws.take(order[cells, group * _GROUP + within])


def tail_size(beyond: np.ndarray, weights: np.ndarray, share: float) -> np.ndarray:
    """The number of independent draws that would fix the `share` of the weight that is `beyond` as well."""
    squares = weights**2
    variance = (1 - 2 * share) * np.vecdot(squares, beyond.astype(weights.dtype))
    return share * (1 - share) / (variance + share**2 * squares.sum(axis=1))
