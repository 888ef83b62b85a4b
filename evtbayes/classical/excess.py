"""Averages over the tail of a sample: the mean excess function and the conditional tail expectation."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from evtbayes.checks import as_probability
from evtbayes.classical.intervals import Estimate, with_limits
from evtbayes.classical.samples import (
    Seed,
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
from evtbayes.errors import DataError, warn

_RESAMPLES = 2000
# Beyond this many values the bootstrap takes seconds, and adds little.
_MOST_RESAMPLED = 20_000


@dataclass(frozen=True)
class TailMean(Estimate):
    """An `Estimate` from the `count` values above `threshold`.

    Examples
    --------
    >>> eb.classical.mean_excess([1, 2, 4, 6], 1.5).count
    3
    """

    threshold: Values
    count: Values


def mean_excess(
    x: ArrayLike,
    thresholds: ArrayLike | None = None,
    prob: float = 0.95,
    *,
    asymptotic: bool = False,
    random_seed: Seed = 0,
) -> TailMean:
    """The mean of x - u over the values above u, with a bootstrap-t interval; linear in u where a GPD holds.

    The interval needs a finite variance (xi < 1/2) and two exceedances; with one it is NaN.

    Parameters
    ----------
    x
        The sample.
    thresholds
        One u or an array; by default every distinct value but the largest.
    prob
        The confidence level.
    asymptotic
        Give Student's interval, as an array or over 20,000 values in the tail always do.
    random_seed
        For the bootstrap.

    Returns
    -------
    TailMean

    Examples
    --------
    >>> eb.classical.mean_excess([1, 2, 4, 6], 1.5).estimate
    2.5
    """
    top = descending(x, 2)
    levels = np.unique(top)[:-1] if thresholds is None else as_numbers(thresholds, "thresholds")
    count = top.size - np.searchsorted(top[::-1], levels, side="right")
    used = np.maximum(count, 1)
    sums = excess_sums(top)
    mean = sums[used - 1] / used + (top[used - 1] - levels)
    mean = blank(mean, count == 0, "no value exceeds the threshold", f"choose one below {top[0]:g}")
    found = _student(mean, _variance(sums, used), levels, count, prob)

    def resample(rng: np.random.Generator, rows: int) -> tuple[np.ndarray, np.ndarray]:
        excesses = rng.choice(top[:count] - levels, (rows, count))
        return excesses.mean(axis=1), excesses.var(axis=1, ddof=1)

    return found if asymptotic else _bootstrap_t(found, top, resample, random_seed, least=0.0)


def cte(
    x: ArrayLike, p: ArrayLike, prob: float = 0.95, *, asymptotic: bool = False, random_seed: Seed = 0
) -> TailMean:
    """The sample conditional tail expectation: the mean of the n (1 - p) largest values, rounded down.

    The bootstrap-t interval allows for the estimated quantile. It needs a finite variance (xi < 1/2).

    Parameters
    ----------
    x
        The sample.
    p
        The level of the quantile, such as 0.95 for the mean of the top 5%: a number or an array.
    prob
        The confidence level.
    asymptotic
        Give Student's interval, as an array or over 20,000 values in the tail always do.
    random_seed
        For the bootstrap.

    Returns
    -------
    TailMean

    Examples
    --------
    >>> eb.classical.cte(range(1, 101), 0.9).estimate
    95.5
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
    found = _student(top[count] + excess, variance, top[count], count, prob)

    def resample(rng: np.random.Generator, rows: int) -> tuple[np.ndarray, np.ndarray]:
        # The largest values of a resample are the sample's, at the smallest of n uniform values.
        arrivals = rng.exponential(size=(rows, count + 1)).cumsum(axis=1)
        total = arrivals[:, -1:] + rng.gamma(top.size - count, size=(rows, 1))
        drawn = top[(top.size * arrivals / total).astype(int)]
        excesses = drawn[:, :-1] - drawn[:, -1:]
        mean = excesses.mean(axis=1)
        return drawn[:, -1] + mean, excesses.var(axis=1, ddof=1) + (1 - count / top.size) * mean**2

    return found if asymptotic else _bootstrap_t(found, top, resample, random_seed, least=-np.inf)


def _bootstrap_t(found: TailMean, top: np.ndarray, resample: Callable, seed: Seed, least: float) -> TailMean:
    """`resample` gives the estimates of so many resamples, and their variances times the count."""
    if np.ndim(found.count) or not found.se > 0:
        return found
    _warn_if_heavy(top[: found.count] - found.threshold)
    if found.count > _MOST_RESAMPLED:
        return found
    rng, batches = np.random.default_rng(seed), 1 if found.count < 500 else 40
    means, variances = np.hstack([resample(rng, _RESAMPLES // batches) for _ in range(batches)])
    with np.errstate(divide="ignore", invalid="ignore"):
        scores = (means - found.estimate) / np.sqrt(variances / found.count)
    miss = (1 - found.prob) / 2
    ends = np.nanquantile(scores, [1 - miss, miss], method="inverted_cdf")
    return with_limits(found, np.maximum(found.estimate - found.se * ends, least))


def _warn_if_heavy(descending: np.ndarray) -> None:
    """By the xi of probability-weighted moments, where that is also clearly above 0."""
    count, mean = descending.size, descending.mean()
    spread = descending @ np.linspace(1, -1, count) / count
    if mean < (2 - max(0.4, 2 / np.sqrt(count))) * spread:
        warn(
            f"The tail is heavy (xi is about {2 - mean / spread:.1f}) and may have no variance, so this "
            "interval covers less often than it claims. Fit a model of the tail, such as eb.Peaks.",
            "low_coverage",
        )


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
