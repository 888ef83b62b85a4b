"""Averages over the tail of a sample: the mean excess function and the conditional tail expectation."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from evtbayes.checks import as_probability
from evtbayes.classical.intervals import Estimate
from evtbayes.classical.samples import (
    Values,
    as_numbers,
    as_probabilities,
    blank,
    descending,
    excess_scatter,
    excess_sums,
    quantile_rank,
    unwrap,
)
from evtbayes.errors import DataError


@dataclass(frozen=True)
class TailMean(Estimate):
    """An `Estimate` from the `count` values above `threshold`."""

    threshold: Values
    count: Values


def mean_excess(x: ArrayLike, thresholds: ArrayLike | None = None, prob: float = 0.95) -> TailMean:
    """The mean of x - u over the values above u, with Student's interval; linear in u where a GPD holds.

    The interval needs a finite variance (xi < 1/2) and two exceedances; with one it is NaN.

    Parameters
    ----------
    x
        The sample.
    thresholds
        One u or an array; by default every distinct value but the largest.
    prob
        The confidence level.
    """
    top = descending(x, 2)
    levels = np.unique(top)[:-1] if thresholds is None else as_numbers(thresholds, "thresholds")
    count = top.size - np.searchsorted(top[::-1], levels, side="right")
    used = np.maximum(count, 1)
    sums = excess_sums(top)
    mean = sums[used - 1] / used + (top[used - 1] - levels)
    mean = blank(mean, count == 0, "no value exceeds the threshold", f"choose one below {top[0]:g}")
    return _student(mean, _variance(sums, used), levels, count, prob)


def cte(x: ArrayLike, p: ArrayLike, prob: float = 0.95) -> TailMean:
    """The sample conditional tail expectation: the mean of the n (1 - p) largest values, rounded down.

    The standard error allows for the estimated quantile. It needs a finite variance (xi < 1/2).

    Parameters
    ----------
    x
        The sample.
    p
        The level of the quantile, such as 0.95 for the mean of the top 5%: a number or an array.
    prob
        The confidence level.
    """
    top, levels = descending(x, 3), as_probabilities(p)
    count = top.size - quantile_rank(top.size, levels)
    if count.min() < 2:
        raise DataError(
            f"Fewer than 2 of the {top.size:,} values lie above the {levels.max():g} quantile; that takes "
            f"{np.ceil(2 / (1 - levels.max()) - 1e-6):,.0f} values. Lower p, or fit a model of the tail."
        )
    sums = excess_sums(top)
    excess = sums[count] / count
    variance = _variance(sums, count) + (1 - count / top.size) * excess**2
    return _student(top[count] + excess, variance, top[count], count, prob)


def _variance(sums: np.ndarray, count: np.ndarray) -> np.ndarray:
    return excess_scatter(sums)[count] / np.where(count > 1, count - 1, np.nan)


def _student(mean: Values, variance: Values, threshold: Values, count: Values, prob: float) -> TailMean:
    se = np.sqrt(variance / count)
    reach = scipy.special.stdtrit(count - 1, (1 + as_probability(prob)) / 2) * se
    return TailMean(
        unwrap(mean),
        unwrap(mean - reach),
        unwrap(mean + reach),
        prob,
        unwrap(se),
        unwrap(threshold),
        unwrap(count),
    )
