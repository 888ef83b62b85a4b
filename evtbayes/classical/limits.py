"""Confidence limits for a tail at one k that need no normal approximation.

Each method gives the lower and the upper limit along a first axis. Levels are measured from the threshold.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy

from evtbayes.checks import as_probability
from evtbayes.classical.intervals import normal_score
from evtbayes.classical.pivot import pivot_count, pivot_quantile
from evtbayes.classical.samples import Values
from evtbayes.densities.variate import expand, reduce

# From -1 to 1, and closer at the ends, where the edge of a likelihood region turns fastest.
_ACROSS = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 129))
# log1p(xi / sigma times the largest excess): from an end point at that excess, to a xi in the hundreds.
_LEAST_S, _MOST_S = -25.0, 500.0


@dataclass(frozen=True)
class HillPivots:
    """Exact for a Pareto tail: the log-excesses sum to a gamma variate, and Weissman's pivot gives levels."""

    estimate: float
    threshold: float
    k: int
    n: int
    prob: float

    @property
    def _chances(self) -> np.ndarray:
        return (1 + as_probability(self.prob) * np.array([1, -1])) / 2

    def xi(self) -> np.ndarray:
        return self.k * self.estimate / scipy.special.gammaincinv(self.k, self._chances)

    def sigma(self) -> np.ndarray:
        return self.threshold * self.xi()

    def excess(self, chance: np.ndarray) -> np.ndarray:
        pivots = [pivot_quantile(self.k + 1, p, np.log(self.n * chance), self.n) for p in self._chances]
        return self.threshold * np.expm1(-self.estimate * np.array(pivots))

    def chance(self, excess: np.ndarray) -> np.ndarray:
        pivot = -np.log(np.maximum(1 + excess / self.threshold, 1e-300)) / self.estimate
        return np.array([pivot_count(self.k + 1, p, pivot, self.n) for p in self._chances]) / self.n

    def end(self) -> np.ndarray:
        return np.full(2, np.inf)


@dataclass(frozen=True)
class PlausibleTails:
    """Many GPDs, each with its chance of exceeding the threshold. A limit leaves `miss` of them beyond it."""

    shapes: np.ndarray
    scales: np.ndarray
    log_rates: Values
    miss: float

    def xi(self) -> np.ndarray:
        return self._limits(self.shapes)

    def sigma(self) -> np.ndarray:
        return self._limits(self.scales)

    def excess(self, chance: np.ndarray) -> np.ndarray:
        return self._each(lambda p: self.scales * expand(self.log_rates - np.log(p), self.shapes), chance)

    def chance(self, excess: np.ndarray) -> np.ndarray:
        logs = self._each(lambda y: self.log_rates - reduce(y / self.scales, self.shapes), excess)
        return np.exp(np.minimum(logs, 0))

    def end(self) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return self._limits(self.scales / np.abs(np.minimum(self.shapes, 0)))

    def _each(self, quantity: Callable, points: np.ndarray) -> np.ndarray:
        return np.transpose([self._limits(quantity(x)) for x in points.flat]).reshape(2, *points.shape)

    def _limits(self, values: np.ndarray) -> np.ndarray:
        # An infinite shape stands for a region with no edge; its other quantities may be NaN.
        ordered = np.sort(values[~np.isnan(values)])
        beyond = int(self.miss * ordered.size)
        return ordered[[beyond, -1 - beyond]]


def likelihood_region(excesses: np.ndarray, theta: float, n: int, prob: float) -> PlausibleTails:
    """The edge of the region about the maximum at `theta` = xi / sigma; its extremes are profile limits.

    At a fixed theta, log1p(theta y) / theta is exponential with scale sigma. The excesses are a binomial
    share of n values, and xi is at least -1.
    """
    k, largest, cut = excesses.size, excesses.max(), normal_score(prob) ** 2 / 2
    y = excesses / largest

    def scales(s: float) -> tuple[float, float, float]:
        """theta, its best sigma, and the sigma at which xi is -1."""
        theta = math.expm1(s) or 1e-100
        return theta, float(np.log1p(theta * y).mean()) / theta, -1 / theta if theta < 0 else math.inf

    def loglik(theta: Values, best: Values, sigma: Values) -> Values:
        return -k * (np.log(sigma) + theta * best + best / sigma)

    def profile(s: float) -> float:
        theta, best, most = scales(s)
        return loglik(theta, best, min(best, most))

    peak = math.log1p(theta * largest)
    floor = profile(peak) - cut
    nodes = nodes_above(profile, floor, peak, min(_LEAST_S, peak), _MOST_S)
    thetas, best, most = np.array([scales(s) for s in nodes]).T[..., None]
    spare = np.maximum(loglik(thetas, best, best) - floor, 1e-12) / k
    shifts = np.array([-1, 1])[:, None, None] * np.sqrt(2 * spare)
    for _ in range(12):  # Newton's method for the two log(sigma / best) that use up what is spare
        shifts += (shifts + np.expm1(-shifts) - spare) / np.expm1(-shifts)
    low, high = np.minimum(np.log(best) + shifts, np.log(most))
    sigma = np.exp((low + high) / 2 + (high - low) / 2 * _ACROSS)
    root = np.sqrt(2 * np.maximum(loglik(thetas, best, sigma) - floor, 0))
    xi = np.where(nodes[:, None] > _MOST_S - 1e-6, np.inf, thetas * sigma)
    log_rates = _log_rate(k, n, np.append(-root, root))
    return PlausibleTails(np.append(xi, xi), largest * np.append(sigma, sigma), log_rates, 0.0)


def nodes_above(profile: Callable, floor: float, peak: float, low: float, high: float) -> np.ndarray:
    """Points across the stretch about `peak`, within `low` and `high`, where `profile` is above `floor`."""
    ends = []
    for bound in (low, high):
        inner = outer = peak
        while outer != bound and profile(outer) >= floor:
            step = math.copysign(0.1 + abs(outer - peak) / 2, bound - peak)
            inner, outer = outer, min(max(outer + step, low), high)
        crossed = profile(outer) < floor
        ends.append(scipy.optimize.brentq(lambda s: profile(s) - floor, inner, outer) if crossed else bound)
    return peak + np.sinh(np.abs(_ACROSS) * np.arcsinh(np.where(_ACROSS < 0, *ends) - peak))


def _log_rate(k: int, n: int, roots: np.ndarray) -> np.ndarray:
    """The log of the binomial chance at which the likelihood ratio has these signed roots."""
    reach = roots.max() / math.sqrt(k) + roots.max() ** 2 / k
    shifts = np.linspace(-reach, min(reach, math.log(n / k) - 1e-12), 1000)
    ratios = -k * shifts - scipy.special.xlog1py(n - k, -k * np.expm1(shifts) / max(n - k, 1))
    return math.log(k / n) + np.interp(roots, np.sign(shifts) * np.sqrt(2 * np.abs(ratios)), shifts)


def pickands_pivots(xi: float, sigma: float, k: int, n: int, prob: float) -> PlausibleTails:
    """The GPDs through Pickands' three values, for each of many draws of the chances of exceeding those.

    The chances are uniform order statistics whatever the parent. So the limits of xi are exact for a GPD.
    """
    upper, lower, log_rates = _uniform_gaps(k, n)

    def miss(shapes: np.ndarray) -> np.ndarray:
        """In the log of the ratio of the two spacings, which is nearly linear in the shape."""
        logs = [np.log(scipy.special.exprel(-np.abs(shapes) * gap) * gap) for gap in (upper, lower)]
        return shapes * np.where(shapes > 0, upper, lower) + logs[0] - logs[1] - xi * math.log(2)

    shapes = scipy.optimize.newton(miss, np.full(upper.size, xi), tol=1e-7, maxiter=100)
    scales = np.maximum(sigma * expand(math.log(2), xi) / expand(lower, shapes), 1e-200 * sigma)
    return PlausibleTails(shapes, scales, log_rates, (1 - as_probability(prob)) / 2)


@lru_cache(maxsize=8)
def _uniform_gaps(k: int, n: int) -> tuple[np.ndarray, ...]:
    """log(U_2k / U_k), log(U_4k / U_2k) and log U_4k, which are independent, at Sobol's points."""
    points = scipy.stats.qmc.Sobol(3, scramble=False).random_base2(13) + 0.5**14
    logs = np.log(scipy.special.betaincinv([k, 2 * k, 4 * k], [k, 2 * k, n - 4 * k + 1], points))
    return -logs[:, 0], -logs[:, 1], logs[:, 2]
