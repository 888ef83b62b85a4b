"""A generalised Pareto tail above an order statistic, and what follows from it by the delta method."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from evtbayes.classical.gpd import UnitCovariance
from evtbayes.classical.intervals import Estimate, normal_interval, normal_score
from evtbayes.classical.samples import (
    Values,
    as_numbers,
    as_probabilities,
    check_broadcast,
    unwrap,
    warn_if_outside,
)
from evtbayes.errors import warn
from evtbayes.formulas.variate import expand, reduce


@dataclass(frozen=True)
class Tail:
    """An estimated tail: a GPD above a threshold. The numbers are arrays where `k` is.

    Attributes
    ----------
    k
        As given to the estimator.
    xi, se
        The shape and its large-sample standard error. Neither allows for the bias of too large a k.
    sigma
        The scale of the excesses over `threshold`.
    threshold, count
        The order statistic at which the tail starts, and how many of the `n` values the tail holds.
    n
        The size of the whole sample.
    method
        The estimator's name.
    """

    k: Values
    xi: Values
    se: Values
    sigma: Values
    threshold: Values
    count: Values
    n: int
    method: str
    _covariance: UnitCovariance = field(repr=False)
    _largest: float = field(repr=False)

    def xi_interval(self, prob: float = 0.95) -> Estimate:
        """`xi` with its normal interval."""
        return normal_interval(self.xi, self.se, prob)

    def sigma_interval(self, prob: float = 0.95) -> Estimate:
        """`sigma` with an interval that is normal on the log scale."""
        spread = np.sqrt(self._variance(0, 1))
        factor = np.exp(normal_score(prob) * spread)
        return _estimate(self.sigma, self.sigma / factor, self.sigma * factor, prob, self.sigma * spread)

    def quantile(self, p: ArrayLike) -> Values:
        """The level that one observation stays below with probability p, near 1."""
        return unwrap(self.threshold + self.sigma * expand(self._variate(p), self.xi))

    @np.errstate(over="ignore", invalid="ignore")
    def quantile_interval(self, p: ArrayLike, prob: float = 0.95) -> Estimate:
        """`quantile(p)` with its standard error, and an interval that reaches further up than down."""
        return self._level_interval(self._variate(p), prob)

    @np.errstate(over="ignore", invalid="ignore")
    def exceedance_probability(self, levels: ArrayLike, prob: float = 0.95) -> Estimate:
        """The probability that one observation exceeds each level, with an interval normal on the log scale.

        Beyond the estimated end point the estimate is 0 and `se` is NaN; `upper` is then the largest
        probability whose quantile's interval reaches the level.
        """
        levels = as_numbers(levels, "levels")
        check_broadcast(levels=levels, k=self.k)
        if np.any(levels < self.threshold):
            warn("A level lies below the threshold, outside the tail that was fitted. Raise k.")
        t = reduce((levels - self.threshold) / self.sigma, self.xi)
        log_chance, inside = np.log(self.count / self.n) - t, np.where(np.isinf(t), np.nan, t)
        spread = self._level_se(inside) * np.exp(-self.xi * inside)
        chance, lower, upper = (
            np.exp(np.minimum(log_chance + reach, 0))
            for reach in (0, -normal_score(prob) * spread, normal_score(prob) * spread)
        )
        if np.any(beyond := t == np.inf):
            warn("A level lies beyond the estimated end point: its estimate is 0, so read its upper limit.")
            lower, upper = (
                np.where(beyond, 0, lower),
                np.where(beyond, self._most_chance(levels, prob), upper),
            )
        return _estimate(chance, lower, upper, prob, chance * spread)

    def endpoint(self, prob: float = 0.95) -> Estimate:
        """The right end point, threshold - sigma / xi: infinite for xi >= 0, and at least the largest value.

        The interval is normal in xi / sigma, so it reaches infinity when the data allow an unbounded tail.
        `se` is that of the formula, before it is raised to the largest value.
        """
        spread = np.sqrt(self._variance(1, -self.xi))
        reach = normal_score(prob) * spread
        with np.errstate(divide="ignore", invalid="ignore"):
            estimate, lower, upper = (
                np.maximum(self.threshold + self.sigma / np.maximum(shift - self.xi, 0), self._largest)
                for shift in (0, reach, -reach)
            )
            se = np.where(self.xi < 0, self.sigma * spread / np.square(self.xi), np.nan)
        return _estimate(estimate, lower, upper, prob, se)

    def _variate(self, p: ArrayLike) -> np.ndarray:
        p = as_probabilities(p)
        check_broadcast(p=p, k=self.k)
        warn_if_outside(self.n * (1 - p), self.count, self.n)
        return np.log(self.count / (self.n * (1 - p)))

    def _level_interval(self, t: np.ndarray, prob: float) -> Estimate:
        excess, se = self.sigma * expand(t, self.xi), self.sigma * self._level_se(t)
        level = self.threshold + excess
        # Normal on the log of a height: Hill's quantile is log-linear in xi, and the others nearly so.
        height = level if self.method == "hill" else np.maximum(excess, 0) + self.sigma
        reach = normal_score(prob) * se / height
        return _estimate(level, level + height * np.expm1(-reach), level + height * np.expm1(reach), prob, se)

    def _most_chance(self, levels: np.ndarray, prob: float) -> np.ndarray:
        """By bisection, up to a reduced variate at which the probability underflows to 0."""
        t = np.zeros(np.broadcast_shapes(levels.shape, np.shape(self.k)))
        for step in 512 * 0.5 ** np.arange(30):
            t = t + step * (self._level_interval(t + step, prob).upper < levels)
        return self.count / self.n * np.exp(-t)

    def _variance(self, by_xi: Values, by_log_sigma: Values) -> Values:
        shape, cross, scale = self._covariance
        total = by_xi**2 * shape + 2 * by_xi * by_log_sigma * cross + by_log_sigma**2 * scale
        return np.maximum(total, 0) / self.count

    def _level_se(self, t: Values) -> Values:
        """In units of sigma. The chance of exceeding the threshold is estimated too, independently."""
        by_rate = np.exp(2 * self.xi * t) * (1 / self.count - 1 / self.n)
        return np.sqrt(self._variance(expand_slope(t, self.xi), expand(t, self.xi)) + by_rate)


def expand_slope(t: Values, xi: Values) -> Values:
    """The derivative of `expand` in xi."""
    w = xi * t
    small = np.abs(w) < 1e-4
    closed = (t * np.exp(w) - expand(t, xi)) / np.where(small, 1, xi)
    return np.where(small, t**2 * (1 / 2 + w / 3 + w**2 / 8), closed)


def _estimate(estimate: Values, lower: Values, upper: Values, prob: float, se: Values) -> Estimate:
    return Estimate(unwrap(estimate), unwrap(lower), unwrap(upper), prob, unwrap(se))
