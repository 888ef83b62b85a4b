"""Confidence intervals for a quantile, with no model of the parent or with one of its tail alone."""

import math
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from evtbayes.checks import as_count, as_number, as_probability, one_of
from evtbayes.classical.gpd import gpd_mle
from evtbayes.classical.intervals import Interval, normal_score
from evtbayes.classical.pwm import gpd_pwm
from evtbayes.classical.ranks import exact_ranks, min_sample_size
from evtbayes.classical.samples import as_excesses, as_varied, quantile_rank
from evtbayes.densities.variate import expand
from evtbayes.errors import DataError, warn

_OPTIONS = {
    "exact": ("ranks", "randomize"),
    "normal": (),
    "percentile": (),
    "semiparametric": ("k", "threshold"),
    "semiparametric_lc": ("k", "threshold"),
    "semiparametric_moments": ("k", "threshold"),
    "semiparametric_mle": ("k", "threshold"),
}


@dataclass(frozen=True)
class QuantileInterval(Interval):
    """An `Interval` for a quantile.

    Attributes
    ----------
    estimate
        The value of rank ceil(n p); for the semiparametric methods, the quantile of the fitted tail.
    method
        As given.
    ranks
        The ranks of `lower` and `upper` from the smallest value, where they are order statistics.
    coverage
        For `"exact"`, the true confidence: `prob` if randomised, and otherwise a little more.
    se
        For `"normal"`, the standard error.

    Examples
    --------
    >>> eb.classical.quantile_interval(range(1, 101), 0.9).ranks
    (84, 96)
    """

    method: str
    ranks: tuple[int, int] | None = None
    coverage: float | None = None
    se: float | None = None


def quantile_interval(
    x: ArrayLike,
    p: float,
    method: str = "exact",
    prob: float = 0.95,
    *,
    ranks: ArrayLike | None = None,
    randomize: bool = False,
    random_seed: int | np.random.Generator | None = None,
    k: int | None = None,
    threshold: float | None = None,
) -> QuantileInterval:
    """A confidence interval for the p-quantile of the law of independent values.

    The bootstraps are computed in closed form, as the limit of infinitely many resamples.

    Parameters
    ----------
    x
        The whole sample.
    p
        The level of the quantile.
    method
        `"exact"`: two order statistics, valid for any parent. `"normal"`: the large-sample interval of a
        central or intermediate quantile. `"percentile"`: the percentile bootstrap. `"semiparametric"`: the
        bootstrap with the k largest values drawn from a GPD, fitted by probability-weighted moments.
        `"semiparametric_lc"`: the same with level-crossing weights. `"semiparametric_moments"` and
        `"semiparametric_mle"`: the same with the GPD's mean and variance, or maximum likelihood.
    prob
        The confidence level.
    ranks
        For `"exact"`, ranks of your own; see `exact_ranks`.
    randomize, random_seed
        For `"exact"`, choose at random between two pairs of ranks, so that the confidence is exactly `prob`.
    k, threshold
        For the semiparametric methods, the tail: the k largest values, or those above the threshold.
        By default the largest tenth.

    Returns
    -------
    QuantileInterval

    Examples
    --------
    >>> round(eb.classical.quantile_interval(eb.datasets.danish()["loss"], 0.99).upper, 1)
    32.5
    """
    allowed = _OPTIONS[one_of(method, _OPTIONS, "method")]
    for name, value in {
        "ranks": ranks,
        "randomize": randomize or None,
        "k": k,
        "threshold": threshold,
    }.items():
        if value is not None and name not in allowed:
            raise DataError(f"method={method!r} has no use for {name}=; leave it out, or change the method.")
    values, p, prob = np.sort(as_varied(x, 2)), as_probability(p, "p"), as_probability(prob)
    n, rank = values.size, int(quantile_rank(values.size, p))
    estimate, coverage = float(values[rank - 1]), None
    if method == "exact":
        choice = exact_ranks(n, p, prob, ranks)
        randomize = randomize and choice.narrow != choice.wide
        narrow = randomize and np.random.default_rng(random_seed).random() < choice.narrow_weight
        (r, s), coverage = (
            choice.narrow if narrow else choice.wide,
            prob if randomize else choice.wide_coverage,
        )
        return QuantileInterval(
            estimate, float(values[r - 1]), float(values[s - 1]), prob, method, (r, s), coverage
        )
    if n < (needed := min_sample_size(p, prob)):
        warn(
            f"With {n:,} values the {p:g} quantile may lie beyond them all, and this interval covers it less "
            f"often than it claims. Get {needed:,} values, or fit a model of the tail.",
            "low_coverage",
        )
    elif n < 2 * needed:
        warn(
            f"So few of {n:,} values lie beyond the {p:g} quantile that this interval can cover it less "
            "often than it claims. Use method='exact'.",
            "low_coverage",
        )
    if method == "normal":
        se = _quantile_se(values, p, rank, prob)
        reach = normal_score(prob) * se
        return QuantileInterval(estimate, estimate - reach, estimate + reach, prob, method, se=se)
    if method == "percentile":
        # A resample's order statistic is the sample's quantile function at a uniform order statistic.
        r, s = np.maximum(quantile_rank(n, _uniform_limits(rank, n, prob)), 1).tolist()
        return QuantileInterval(estimate, float(values[r - 1]), float(values[s - 1]), prob, method, (r, s))
    start, excesses = _tail(values, k, threshold, n - rank)
    sigma, xi = _fit_tail(excesses, method)
    size = excesses.size
    survival = [n * (1 - p) / size, *_uniform_limits(n - rank + 1, size, prob)[::-1]]
    estimate, lower, upper = (start + sigma * expand(-np.log(survival), xi)).tolist()
    return QuantileInterval(estimate, lower, upper, prob, method)


def _uniform_limits(rank: int, n: int, prob: float) -> np.ndarray:
    return scipy.special.betaincinv(rank, n - rank + 1, [(1 - prob) / 2, (1 + prob) / 2])


def _quantile_se(values: np.ndarray, p: float, rank: int, prob: float) -> float:
    """sqrt(p (1 - p) / n) over the density, which comes from neighbours at Hall and Sheather's bandwidth."""
    n, z = values.size, scipy.special.ndtri(p)
    width = (n**2 * normal_score(prob) ** 2 * 1.5 * math.exp(-(z**2)) / (2 * math.pi * (2 * z**2 + 1))) ** (
        1 / 3
    )
    # Neighbours too near the extremes would give a heavy tail's density far too low a value.
    reach = max(1, min(math.ceil(width), (min(rank - 1, n - rank) * 2) // 3))
    low, high = max(rank - reach, 1), min(rank + reach, n)
    if values[high - 1] == values[low - 1]:
        raise DataError("The values around the quantile all tie, so it has no density; use method='exact'.")
    return float(math.sqrt(n * p * (1 - p)) * (values[high - 1] - values[low - 1]) / (high - low))


def _tail(
    values: np.ndarray, k: int | None, threshold: float | None, beyond: int
) -> tuple[float, np.ndarray]:
    n = values.size
    if threshold is None:
        size = n // 10 if k is None else as_count(k, "k")
        if size >= n:
            raise DataError(f"k must be less than the sample size, {n:,}, not {size:,}.")
        start = float(values[-size - 1])
    elif k is None:
        start = as_number(threshold, "threshold")
        size = int((values > start).sum())
    else:
        raise DataError("k and threshold both set the tail; give one of them.")
    if size < (needed := max(2 * beyond, 5)):
        raise DataError(
            f"The tail holds {size:,} values and needs {needed:,}: at least 5, and twice as many as lie "
            "above the quantile. Raise k, lower the threshold, or use method='exact'."
        )
    return start, values[-size:] - start


def _fit_tail(excesses: np.ndarray, method: str) -> tuple[float, float]:
    """sigma and xi."""
    if method == "semiparametric_lc":
        return _level_crossing_pwm(excesses)
    if method == "semiparametric_moments":
        mean = float(as_excesses(excesses, 2).mean())
        xi = (1 - mean**2 / float(excesses.var(ddof=1))) / 2
        if xi > 0.3:
            warn(
                f"The tail is too heavy for its variance to fit it (xi = {xi:.2f}, and never over 0.5), so "
                "this interval covers less often than it claims. Use method='semiparametric_mle'.",
                "low_coverage",
            )
        return mean * (1 - xi), xi
    fit = gpd_mle(excesses) if method == "semiparametric_mle" else gpd_pwm(excesses)
    return fit.sigma, fit.xi


def _level_crossing_pwm(ascending: np.ndarray) -> tuple[float, float]:
    """As `gpd_pwm`, with Huang and Brill's level-crossing estimate of the survival function."""
    k, mean = ascending.size, float(ascending.mean())
    survival = (1 + (k - 2 * np.arange(1, k)) / math.sqrt(k * (k - 1))) / 2
    weighted = 2 * float(survival @ ascending[:-1]) / k
    if not 0 < weighted < mean or ascending[0] == ascending[-1]:
        raise DataError("Too many values of the tail tie to fit it; raise k, or use method='exact'.")
    return weighted * mean / (mean - weighted), 2 - mean / (mean - weighted)
