"""The multiple Grubbs-Beck test for low floods (Cohn and others, 2013), as Bulletin 17C applies it."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from evtbayes.checks import plural
from evtbayes.classical.samples import as_varied, legendre_nodes
from evtbayes.errors import DataError

# Bulletin 17C's significance levels, for the sweeps out from the median and in from the smallest value.
_OUTWARD, _INWARD = 0.005, 0.10


@dataclass(frozen=True)
class LowOutliers:
    """The result of `multiple_grubbs_beck`.

    Attributes
    ----------
    count
        How many values are low outliers: those under `threshold`.
    threshold
        The least value kept, or 0 if there are no low outliers.
    pvalues
        Of the smallest value, the second smallest, and so on to the median.

    Examples
    --------
    >>> eb.classical.multiple_grubbs_beck([0, 31, 38, 44, 52, 57, 66, 79, 95, 130]).threshold
    31.0
    """

    count: int
    threshold: float
    pvalues: np.ndarray


def multiple_grubbs_beck(values: ArrayLike) -> LowOutliers:
    """Find the floods that are too low to belong with the rest, were those lognormal.

    Zeros are always low outliers. Otherwise at most half the values are, and equal values stay together.

    Parameters
    ----------
    values
        At least ten annual peak flows, none negative.

    Returns
    -------
    LowOutliers

    Examples
    --------
    >>> low = eb.classical.multiple_grubbs_beck([0, 2, 31, 38, 44, 52, 57, 66, 79, 95, 130])
    >>> low.count, low.threshold
    (2, 31.0)
    """
    flows = np.sort(as_varied(values, 10))
    if negative := int((flows < 0).sum()):
        raise DataError(
            f"The Grubbs-Beck test takes logarithms of flows; found {plural(negative, 'negative value')}."
        )
    n, zeros = flows.size, int((flows == 0).sum())
    # Practice puts a tiny flow for a zero. This is its limit, so the units do not matter.
    logs, ranks = np.append(np.full(zeros, -1e9), np.log(flows[zeros:])), np.arange(1, n // 2 + 1)
    pvalues = _pvalues(n, ranks, np.array([_statistic(logs[rank - 1 :]) for rank in ranks]))
    outward = ranks[pvalues < _OUTWARD].max(initial=0)
    inward = np.logical_and.accumulate(pvalues < _INWARD).sum()
    least = flows[max(outward, inward, zeros)]
    count = int((flows < least).sum())
    return LowOutliers(count, float(least) if count else 0.0, pvalues)


def _statistic(logs: np.ndarray) -> float:
    """The first value, in standard deviations from the mean of the others."""
    above = logs[1:] - logs[0]
    return float(-above.mean() / max(above.std(ddof=1), 1e-9))


def _pvalues(n: int, ranks: np.ndarray, statistics: np.ndarray) -> np.ndarray:
    """The chance of so low a statistic at each rank of a normal sample.

    Given the value z at that rank, those above are truncated normal. With their variance taken as gamma,
    and their mean as normal about a line in their deviation, the statistic is a noncentral t.
    """
    rank, above = ranks[:, None], n - ranks[:, None]
    scores, weights = legendre_nodes(-7.0, 7.0)
    z = scipy.special.ndtri(scipy.special.betaincinv(rank, above + 1, scipy.special.ndtr(scores)))
    mean = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) / scipy.special.ndtr(-z)
    second, third, fourth = 1 + z * mean, (2 + z**2) * mean, 3 + (3 * z + z**3) * mean
    variance, skew = second - mean**2, third - 3 * mean * second + 2 * mean**3
    kurtosis = fourth - 4 * mean * third + 6 * mean**2 * second - 3 * mean**4
    shape = above / (kurtosis / variance**2 - 1 + 2 / (above - 1))
    deviation = np.sqrt(variance / shape) * scipy.special.poch(shape, 0.5)
    covariance = skew / above / (2 * deviation)
    slope = covariance / (variance - deviation**2)
    residual = np.sqrt(variance / above - slope * covariance)
    centre = (mean - slope * deviation - z) / residual
    bound = -(statistics[:, None] + slope) * np.sqrt(variance) / residual
    # SciPy gives NaN far out in either tail.
    chance = scipy.special.nctdtr(2 * shape, -centre, -bound)
    chance = np.where(np.isnan(chance), bound < centre, chance)
    return np.clip(chance @ (weights * np.exp(-(scores**2) / 2)) / np.sqrt(2 * np.pi), 0, 1)
