"""The joint law of two order statistics, and so of ranges, interquartile ranges and midranges."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from evtbayes.checks import as_count, as_floats
from evtbayes.classical.parents import OrderStatistic, evaluate, level_at, order_statistic
from evtbayes.classical.samples import Values, as_probabilities, check_broadcast, unwrap


@dataclass(frozen=True)
class OrderStatisticPair:
    """The exact joint law of two order statistics of one sample; made by `order_statistic_pair`.

    Attributes
    ----------
    low, high
        The law of each alone.

    Examples
    --------
    >>> from scipy import stats
    >>> round(eb.classical.order_statistic_pair(stats.norm(), 1, 5, 5).high.mean(), 3)
    1.163
    """

    low: OrderStatistic
    high: OrderStatistic

    def pdf(self, x: ArrayLike, y: ArrayLike) -> Values:
        """The joint density.

        Parameters
        ----------
        x, y
            Values of the lower and of the higher order statistic.

        Returns
        -------
        float or numpy.ndarray

        Examples
        --------
        >>> from scipy import stats
        >>> round(eb.classical.order_statistic_pair(stats.norm(), 1, 5, 5).pdf(-1, 1), 3)
        0.373
        """
        x, y = as_floats(x, "x"), as_floats(y, "y")
        check_broadcast(x=x, y=y)
        parent, r, s, n = self.low.parent, self.low.r, self.high.r, self.low.n
        # Given the lower one, the higher is the (s - r)-th of n - r values from above it.
        above = np.maximum(evaluate(parent, "sf", x), 1e-300)
        given = (
            scipy.stats.beta.pdf(evaluate(parent, "sf", y) / above, n - s + 1, s - r) * parent.pdf(y) / above
        )
        return unwrap(np.where(x < y, self.low.pdf(x) * given, 0.0))

    def covariance(self) -> float:
        """The covariance of the two; NaN if either has an infinite variance.

        Returns
        -------
        float

        Examples
        --------
        >>> from scipy import stats
        >>> round(eb.classical.order_statistic_pair(stats.norm(), 1, 5, 5).covariance(), 3)
        0.074
        """
        if np.isinf(self.low.var() + self.high.var()):
            return np.nan
        parent, r, s, n = self.low.parent, self.low.r, self.high.r, self.low.n
        below, above, weights = _beta_nodes(r, n - r + 1, 241)
        between, beyond, _ = _beta_nodes(s - r, n - s + 1, 241)
        highs = level_at(parent, below[:, None] + np.outer(above, between), np.outer(above, beyond))
        lows, highs = level_at(parent, below, above), np.where(np.isfinite(highs), highs, 0) @ weights
        return float(
            weights @ (np.where(np.isfinite(lows), lows - self.low.mean(), 0) * (highs - self.high.mean()))
        )

    def normal(self) -> Any:
        """The large-sample law of two central sample quantiles, at p = rank / (n + 1).

        Returns
        -------
        scipy.stats.multivariate_normal

        Examples
        --------
        >>> from scipy import stats
        >>> eb.classical.order_statistic_pair(stats.norm(), 25, 75, 99).normal().mean.round(2).tolist()
        [-0.67, 0.67]
        """
        n = self.low.n
        p = np.array([self.low.r, self.high.r]) / (n + 1)
        levels = evaluate(self.low.parent, "ppf", p)
        density = self.low.parent.pdf(levels)
        covariance = (np.minimum.outer(p, p) - np.outer(p, p)) / (n * np.outer(density, density))
        return scipy.stats.multivariate_normal(levels, covariance)

    def difference(self) -> "PairSum":
        """The law of the higher less the lower: the range for ranks 1 and n, or the interquartile range.

        Returns
        -------
        PairSum

        Examples
        --------
        >>> from scipy import stats
        >>> round(eb.classical.order_statistic_pair(stats.norm(), 1, 5, 5).difference().mean(), 3)
        2.326
        """
        return PairSum(self, (-1.0, 1.0))

    def midpoint(self) -> "PairSum":
        """The law of their mean: the midrange for ranks 1 and n.

        Returns
        -------
        PairSum

        Examples
        --------
        >>> from scipy import stats
        >>> round(eb.classical.order_statistic_pair(stats.norm(), 1, 5, 5).midpoint().var(), 3)
        0.261
        """
        return PairSum(self, (0.5, 0.5))


@dataclass(frozen=True)
class PairSum:
    """The exact law of the `difference` or the `midpoint` of two order statistics, by quadrature.

    Attributes
    ----------
    pair, weights
        The two, and what each is multiplied by.

    Examples
    --------
    >>> from scipy import stats
    >>> eb.classical.order_statistic_pair(stats.norm(), 1, 5, 5).midpoint().weights
    (0.5, 0.5)
    """

    pair: OrderStatisticPair
    weights: tuple[float, float]

    def cdf(self, x: ArrayLike) -> Values:
        """The probability of a value of at most x, to about 1e-6.

        Parameters
        ----------
        x
            A number or an array.

        Returns
        -------
        float or numpy.ndarray

        Examples
        --------
        >>> from scipy import stats
        >>> round(eb.classical.order_statistic_pair(stats.norm(), 1, 5, 5).difference().cdf(3.86), 2)
        0.95
        """
        return unwrap(np.vectorize(self._cdf, otypes=[float])(as_floats(x, "x", infinite=True)))

    def ppf(self, p: ArrayLike) -> Values:
        """The p-quantile.

        Parameters
        ----------
        p
            A number or an array.

        Returns
        -------
        float or numpy.ndarray

        Examples
        --------
        >>> from scipy import stats
        >>> round(eb.classical.order_statistic_pair(stats.norm(), 1, 5, 5).difference().ppf(0.95), 2)
        3.86
        """

        def solve(p: float) -> float:
            # Bonferroni's inequality brackets it.
            chances = [p / 4, 1 - (1 - p) / 4]
            low, high = self.pair.low.ppf(chances), self.pair.high.ppf(chances)
            ends = np.sort(self.weights[0] * low) + self.weights[1] * high
            return scipy.optimize.brentq(lambda x: self._cdf(x) - p, *ends, xtol=1e-13 * np.ptp(ends))

        return unwrap(np.vectorize(solve, otypes=[float])(as_probabilities(p)))

    def mean(self) -> float:
        """The mean: infinite or NaN if a tail is too heavy.

        Returns
        -------
        float

        Examples
        --------
        >>> from scipy import stats
        >>> round(eb.classical.order_statistic_pair(stats.norm(), 1, 5, 5).difference().mean(), 3)
        2.326
        """
        return self.weights[0] * self.pair.low.mean() + self.weights[1] * self.pair.high.mean()

    def var(self) -> float:
        """The variance: infinite if a tail is too heavy.

        Returns
        -------
        float

        Examples
        --------
        >>> from scipy import stats
        >>> round(eb.classical.order_statistic_pair(stats.norm(), 1, 5, 5).difference().var(), 3)
        0.747
        """
        a, b = self.weights
        apart = a**2 * self.pair.low.var() + b**2 * self.pair.high.var()
        return apart if np.isinf(apart) else apart + 2 * a * b * self.pair.covariance()

    @cached_property
    def _lows(self) -> tuple[np.ndarray, ...]:
        low = self.pair.low
        below, above, weights = _beta_nodes(low.r, low.n - low.r + 1, 16_001)
        levels = level_at(low.parent, below, above)
        return tuple(part[np.isfinite(levels)] for part in (levels, above, weights))

    def _cdf(self, x: float) -> float:
        (levels, above, weights), r, high = self._lows, self.pair.low.r, self.pair.high
        beyond = evaluate(high.parent, "sf", (x - self.weights[0] * levels) / self.weights[1]) / above
        return weights @ scipy.special.betainc(high.r - r, high.n - high.r + 1, np.clip(1 - beyond, 0, 1))


def order_statistic_pair(parent: Any, r: int, s: int, n: int) -> OrderStatisticPair:
    """The exact joint law of the r-th and the s-th smallest of n independent values.

    Parameters
    ----------
    parent
        A continuous SciPy distribution.
    r, s, n
        Two ranks from the smallest value, with r < s, and the sample size.

    Returns
    -------
    OrderStatisticPair

    Examples
    --------
    >>> from scipy import stats
    >>> round(eb.classical.order_statistic_pair(stats.norm(), 25, 75, 99).difference().mean(), 2)
    1.36
    """
    low = order_statistic(parent, r, n)
    return OrderStatisticPair(low, order_statistic(parent, as_count(s, "s", low.r + 1), n))


def _beta_nodes(a: int, b: int, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A beta variate at evenly spaced normal scores, one minus it, and the weights that give its means."""
    scores = np.linspace(-12, 12, count)
    below, above = (_beta_at(*shapes, scores) for shapes in ((a, b), (b, a)))
    weights = np.exp(-(scores**2) / 2)
    return below, above[::-1], weights / weights.sum()


def _beta_at(a: int, b: int, scores: np.ndarray) -> np.ndarray:
    chance = scipy.special.ndtr(-np.abs(scores))
    return np.where(
        scores < 0, scipy.special.betaincinv(a, b, chance), scipy.special.betainccinv(a, b, chance)
    )
