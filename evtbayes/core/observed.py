"""The distribution of one value as it was recorded: given its rank, its threshold or its bounds."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import scipy

from evtbayes.core.distribution import Distribution
from evtbayes.core.observations import Observations
from evtbayes.densities import window
from evtbayes.densities.variate import Array
from evtbayes.families import FAMILIES


@dataclass(frozen=True)
class ObservedDistribution(ABC):
    """Values are in the user's units and sign, and broadcast against the distribution's (rows, draws).

    A residual rises with the value, and follows `standard` whatever the parameters.
    """

    distribution: Distribution

    @abstractmethod
    def _cdf(self, t: Array) -> np.ndarray:
        """Of the Gumbel variate t."""

    @abstractmethod
    def _quantile(self, p: Array) -> np.ndarray:
        """The inverse of `_cdf`."""

    @abstractmethod
    def _log_density(self, t: Array) -> np.ndarray:
        """Of the Gumbel variate t."""

    @abstractmethod
    def residual(self, x: Array) -> np.ndarray:
        """The value on the standard scale."""

    @abstractmethod
    def value(self, residual: Array) -> np.ndarray:
        """The inverse of `residual`."""

    @abstractmethod
    def standard(self) -> "ObservedDistribution":
        """The distribution of the residuals."""

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        """Random values."""
        return self.distribution.value(self._quantile(rng.random(shape)))

    def cdf(self, x: Array) -> np.ndarray:
        """The probability of a smaller value."""
        p = self._cdf(self.distribution.variate(x))
        return p if self.distribution.sign > 0 else 1 - p

    def variate(self, p: Array) -> np.ndarray:
        """The Gumbel variate of the p-quantile."""
        return self._quantile(np.clip(p if self.distribution.sign > 0 else 1 - p, 1e-300, 1 - 1e-16))

    def quantile(self, p: Array) -> np.ndarray:
        """The inverse of `cdf`."""
        return self.distribution.value(self.variate(p))

    def density(self, x: Array) -> np.ndarray:
        """In the user's units."""
        t = self.distribution.variate(x)
        return np.where(np.isinf(t), 0.0, np.exp(self._log_density(t) + self.distribution.log_slope(x)))


def _standard_gumbel(sign: int) -> Distribution:
    zero = np.zeros((1, 1))
    return Distribution(family=FAMILIES["gumbel"], sign=sign, mu=zero, sigma=zero + 1, xi=zero)


@dataclass(frozen=True)
class RankedValue(ObservedDistribution):
    """The `rank`-th most extreme value of a block. The residual of the first is standard Gumbel."""

    rank: int

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        return self.distribution.value(rng.gumbel(size=shape)) if self.rank == 1 else super().draw(rng, shape)

    def _cdf(self, t: Array) -> np.ndarray:
        return scipy.special.gammaincc(self.rank, np.exp(-t))

    def _quantile(self, p: Array) -> np.ndarray:
        return -np.log(scipy.special.gammainccinv(self.rank, p))

    def _log_density(self, t: Array) -> np.ndarray:
        return -self.rank * t - np.exp(-t) - scipy.special.gammaln(self.rank)

    def residual(self, x: Array) -> np.ndarray:
        return self.distribution.sign * self.distribution.variate(x)

    def value(self, residual: Array) -> np.ndarray:
        return self.distribution.value(self.distribution.sign * residual)

    def standard(self) -> ObservedDistribution:
        return RankedValue(_standard_gumbel(self.distribution.sign), self.rank)


@dataclass(frozen=True)
class Excess(ObservedDistribution):
    """A value whose variate passed `start`. The residual is unit exponential."""

    start: Array

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        return self.distribution.value(self.start + rng.standard_exponential(shape))

    def _cdf(self, t: Array) -> np.ndarray:
        return -np.expm1(np.minimum(self.start - t, 0))

    def _quantile(self, p: Array) -> np.ndarray:
        return self.start - np.log1p(-p)

    def _log_density(self, t: Array) -> np.ndarray:
        return np.where(t < self.start, -np.inf, self.start - t)

    def residual(self, x: Array) -> np.ndarray:
        return self.distribution.sign * (self.distribution.variate(x) - self.start)

    def value(self, residual: Array) -> np.ndarray:
        return self.distribution.value(self.start + self.distribution.sign * residual)

    def standard(self) -> ObservedDistribution:
        return Excess(_standard_gumbel(self.distribution.sign), 0.0)


@dataclass(frozen=True)
class WindowedValue(ObservedDistribution):
    """A value whose variate fell between `low` and `high`. The residual is unit exponential."""

    low: Array
    high: Array
    is_gpd: bool
    direction: int
    at_bound: float  # the residual of a value rounded onto its far bound, which would be infinite

    def _log_mass(self, low: Array, high: Array) -> np.ndarray:
        return (window.gpd_log_window if self.is_gpd else window.gev_log_window)(low, high)

    def _log_share(self, t: Array, above: bool) -> np.ndarray:
        t = np.clip(t, self.low, self.high)
        part = self._log_mass(t, self.high) if above else self._log_mass(self.low, t)
        return np.minimum(part - self._log_mass(self.low, self.high), 0)

    def _cdf(self, t: Array) -> np.ndarray:
        return np.exp(self._log_share(t, above=False))

    def _quantile(self, p: Array) -> np.ndarray:
        quantile = window.gpd_window_quantile if self.is_gpd else window.gev_window_quantile
        return quantile(p, self.low, self.high)

    def _log_density(self, t: Array) -> np.ndarray:
        whole = np.where(t < 0, -np.inf, -t) if self.is_gpd else -t - np.exp(-t)
        outside = (t < self.low) | (t > self.high)
        return np.where(outside, -np.inf, whole - self._log_mass(self.low, self.high))

    def residual(self, x: Array) -> np.ndarray:
        size = -self._log_share(self.distribution.variate(x), above=self.direction == self.distribution.sign)
        return self.direction * np.where(np.isinf(size), self.at_bound, size)

    def value(self, residual: Array) -> np.ndarray:
        return self.quantile(self.standard().cdf(residual))

    def standard(self) -> ObservedDistribution:
        return Excess(_standard_gumbel(self.direction), 0.0)


def bounds_of(observations: Observations) -> np.ndarray | None:
    """What each value is known to have passed, or the two ends of its window in the inner scale's order."""
    if (seen := observations.scheme.window) is not None:
        return seen if observations.spec.sign > 0 else seen[::-1]
    return observations.row_thresholds[None, observations.rows] if observations.over_threshold else None


def as_observed(
    observations: Observations, distribution: Distribution, bounds: np.ndarray | None, rank: int = 1
) -> ObservedDistribution:
    """That of values with those `bounds_of`, or else of that rank."""
    if bounds is None:
        return RankedValue(distribution, rank)
    low, *high = (distribution.variate(ends[:, None]) for ends in bounds)
    if not high:
        return Excess(distribution, low)
    is_gpd, at_bound = not observations.spec.family.has_location, np.log(2 * observations.values.size)
    return WindowedValue(distribution, low, high[0], is_gpd, observations.direction, at_bound)


def replicate(
    observations: Observations, distribution: Distribution, rng: np.random.Generator, count: int
) -> np.ndarray:
    """New values, seen as these were but all exact, with a last axis for the `count` draws."""
    values = observations.values
    if observations.kind != "top_k":
        return as_observed(observations, distribution, bounds_of(observations)).draw(
            rng, (values.size, count)
        )
    arrivals = rng.standard_exponential((*values.shape[::-1], count)).cumsum(axis=0)
    return np.where(np.isnan(values)[..., None], np.nan, distribution.value(-np.log(arrivals)).swapaxes(0, 1))
