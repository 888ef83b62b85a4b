"""A generalised Pareto tail above an order statistic, and what follows from it."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from evtbayes.checks import as_probability
from evtbayes.classical import limits
from evtbayes.classical.gpd import UnitCovariance
from evtbayes.classical.intervals import Estimate, normal_interval, normal_score, with_limits
from evtbayes.classical.samples import (
    Values,
    as_numbers,
    as_probabilities,
    check_broadcast,
    unwrap,
    warn_if_outside,
)
from evtbayes.densities.variate import expand, reduce
from evtbayes.errors import warn


@dataclass(frozen=True)
class Tail:
    """An estimated tail: a GPD above a threshold. The numbers are arrays where `k` is.

    For one k, the intervals are by profile likelihood for `smith` and `top_k_mle`, and from the exact law
    of the order statistics for `hill` and `pickands`. Those of `moment`, and every `se`, are asymptotic.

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

    Examples
    --------
    >>> tail = eb.classical.smith(eb.datasets.danish()["loss"], k=109)
    >>> round(tail.xi, 2), round(tail.threshold, 2)
    (0.48, 9.88)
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
    _top: np.ndarray | None = field(default=None, repr=False, compare=False)
    _cache: dict = field(default_factory=dict, init=False, repr=False, compare=False)

    def xi_interval(self, prob: float = 0.95, *, asymptotic: bool = False) -> Estimate:
        """`xi` with its interval.

        Parameters
        ----------
        prob
            The confidence level.
        asymptotic
            Give the large-sample interval, as an array of k always does.

        Returns
        -------
        Estimate

        Examples
        --------
        >>> tail = eb.classical.smith(eb.datasets.danish()["loss"], k=109)
        >>> round(tail.xi_interval().upper, 2)
        0.79
        """
        found, better = normal_interval(self.xi, self.se, prob), self._limits(prob, asymptotic, 40)
        return with_limits(found, better.xi()) if better else found

    def sigma_interval(self, prob: float = 0.95, *, asymptotic: bool = False) -> Estimate:
        """`sigma` with its interval; the asymptotic one is normal on the log scale.

        Parameters
        ----------
        prob
            The confidence level.
        asymptotic
            Give the large-sample interval, as an array of k always does.

        Returns
        -------
        Estimate

        Examples
        --------
        >>> tail = eb.classical.smith(eb.datasets.danish()["loss"], k=109)
        >>> round(tail.sigma_interval().upper, 1)
        9.8
        """
        spread, better = np.sqrt(self._variance(0, 1)), self._limits(prob, asymptotic, 0)
        factor = np.exp(normal_score(prob) * spread)
        lower, upper = better.sigma() if better else (self.sigma / factor, self.sigma * factor)
        return _estimate(self.sigma, lower, upper, prob, self.sigma * spread)

    def quantile(self, p: ArrayLike) -> Values:
        """The level that one observation stays below with probability p.

        Parameters
        ----------
        p
            Probabilities near 1.

        Returns
        -------
        float or numpy.ndarray

        Examples
        --------
        >>> tail = eb.classical.smith(eb.datasets.danish()["loss"], k=109)
        >>> round(tail.quantile(0.999))
        93
        """
        return unwrap(self.threshold + self.sigma * expand(self._variate(p), self.xi))

    @np.errstate(over="ignore", invalid="ignore")
    def quantile_interval(self, p: ArrayLike, prob: float = 0.95, *, asymptotic: bool = False) -> Estimate:
        """`quantile(p)` with its standard error, and an interval that reaches further up than down.

        Parameters
        ----------
        p
            Probabilities near 1.
        prob
            The confidence level.
        asymptotic
            Give the large-sample interval, as an array of k always does.

        Returns
        -------
        Estimate

        Examples
        --------
        >>> tail = eb.classical.smith(eb.datasets.danish()["loss"], k=109)
        >>> round(tail.quantile_interval(0.999).upper)
        183
        """
        found, better = self._level_interval(self._variate(p), prob), self._limits(prob, asymptotic)
        return (
            with_limits(found, self.threshold + better.excess(1 - as_probabilities(p))) if better else found
        )

    @np.errstate(over="ignore", invalid="ignore")
    def exceedance_probability(
        self, levels: ArrayLike, prob: float = 0.95, *, asymptotic: bool = False
    ) -> Estimate:
        """The probability that one observation exceeds each level.

        The interval holds the probabilities whose quantile's interval holds the level; the asymptotic one is
        normal on the log scale. Beyond the estimated end point the estimate is 0 and `se` is NaN.

        Parameters
        ----------
        levels
            Above the threshold.
        prob
            The confidence level.
        asymptotic
            Give the large-sample interval, as an array of k always does.

        Returns
        -------
        Estimate

        Examples
        --------
        >>> tail = eb.classical.smith(eb.datasets.danish()["loss"], k=109)
        >>> round(tail.exceedance_probability(100).upper, 4)
        0.0022
        """
        levels = as_numbers(levels, "levels")
        check_broadcast(levels=levels, k=self.k)
        if np.any(levels < self.threshold):
            warn(
                "A level lies below the threshold, outside the tail that was fitted. Raise k.", "outside_tail"
            )
        t = reduce((levels - self.threshold) / self.sigma, self.xi)
        log_chance, inside = np.log(self.count / self.n) - t, np.where(np.isinf(t), np.nan, t)
        spread = self._level_se(inside) * np.exp(-self.xi * inside)
        chance, lower, upper = (
            np.exp(np.minimum(log_chance + reach, 0))
            for reach in (0, -normal_score(prob) * spread, normal_score(prob) * spread)
        )
        if np.any(beyond := t == np.inf):
            warn(
                "A level lies beyond the estimated end point: its estimate is 0, so read its upper limit.",
                "beyond_endpoint",
            )
        if better := self._limits(prob, asymptotic):
            lower, upper = better.chance(levels - self.threshold)
        elif not (asymptotic or np.ndim(self.k)):
            lower, upper = self._inverted(levels, prob)
        elif np.any(beyond):
            lower, upper = (
                np.where(beyond, 0, lower),
                np.where(beyond, self._most_chance(levels, prob), upper),
            )
        return _estimate(chance, lower, upper, prob, chance * spread)

    @np.errstate(divide="ignore", invalid="ignore")
    def endpoint(self, prob: float = 0.95, *, asymptotic: bool = False) -> Estimate:
        """The right end point, threshold - sigma / xi: infinite for xi >= 0, and at least the largest value.

        The interval reaches infinity when the data allow an unbounded tail; the asymptotic one is normal in
        xi / sigma. `se` is that of the formula, before it is raised to the largest value.

        Parameters
        ----------
        prob
            The confidence level.
        asymptotic
            Give the large-sample interval, as an array of k always does.

        Returns
        -------
        Estimate

        Examples
        --------
        >>> tail = eb.classical.smith(eb.datasets.danish()["loss"], k=109)
        >>> tail.endpoint().lower
        inf
        """
        spread = np.sqrt(self._variance(1, -self.xi))
        reach = normal_score(prob) * spread
        ends = [self.sigma / np.maximum(shift - self.xi, 0) for shift in (0, reach, -reach)]
        if better := self._limits(prob, asymptotic):
            ends[1:] = better.end()
        estimate, lower, upper = (np.maximum(self.threshold + end, self._largest) for end in ends)
        se = np.where(self.xi < 0, self.sigma * spread / np.square(self.xi), np.nan)
        return _estimate(estimate, lower, upper, prob, se)

    def _limits(
        self, prob: float, asymptotic: bool, fewest: int = 100
    ) -> limits.HillPivots | limits.PlausibleTails | None:
        """What improves on the asymptotic interval, if anything does. `moment` warns for k < `fewest`."""
        if asymptotic or np.ndim(self.k) or self._top is None:
            return None
        if self.method == "hill":
            return limits.HillPivots(self.xi, self.threshold, self.k, self.n, prob)
        if self.method == "moment":
            if self.k < fewest:
                warn(
                    f"With k under {fewest}, this interval of the moment estimator covers less often than it "
                    "claims. Use smith, whose profile likelihood holds its level.",
                    "low_coverage",
                )
            return None
        if (prob := as_probability(prob)) not in self._cache:
            self._cache[prob] = (
                limits.pickands_pivots(self.xi, self.sigma, self.k, self.n, prob)
                if self.method == "pickands"
                else limits.likelihood_region(self._top - self.threshold, self.xi / self.sigma, self.n, prob)
            )
        return self._cache[prob]

    def _inverted(self, levels: np.ndarray, prob: float) -> np.ndarray:
        """The probabilities at which the limits of the quantile first reach each level."""
        log_rate = np.log(self.count / self.n)
        t = np.sinh(np.linspace(np.arcsinh(log_rate), np.arcsinh(750), 8001))
        band = self._level_interval(t, prob)
        lower, upper = np.fmax.accumulate(band.lower), np.fmin.accumulate(band.upper[::-1])[::-1]
        reached = [
            np.interp(levels, np.nan_to_num(edge, nan=np.finfo(float).max), t) for edge in (lower, upper)
        ]
        return np.exp(log_rate - np.array(reached))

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
