"""A GEV or GPD, and the chances that are read off it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from evtbayes.densities.variate import Array, count_above, expand, log1mexp, reduce
from evtbayes.errors import FitError, ShortOfTail, warn

# Parameters by name, each with the draws on its last axis.
type Named = Mapping[str, np.ndarray]


def thinned(named: Named, most: int) -> dict[str, np.ndarray]:
    """At most so many of the draws, evenly spaced."""
    count = next(iter(named.values())).shape[-1]
    kept = np.linspace(0, count - 1, min(count, most)).round().astype(int)
    return {name: draws[..., kept] for name, draws in named.items()}


@dataclass(frozen=True)
class Distribution:
    """The parameters of `sign * x`, each shaped (rows of covariates or 1, draws or 1)."""

    mu: np.ndarray
    sigma: np.ndarray
    xi: np.ndarray
    sign: int
    frequencies: Mapping[str, np.ndarray] = field(default_factory=dict)  # `zeta` and `rate`, for peaks
    from_zero: bool = False  # the end point is exactly 0, which mu - sigma / xi would miss by rounding

    def variate(self, x: Array) -> np.ndarray:
        if self.from_zero:
            with np.errstate(divide="ignore"):
                return np.log(np.maximum(x, 0) / np.abs(self.mu)) / self.xi
        return reduce((self.sign * x - self.mu) / self.sigma, self.xi)

    def value(self, t: Array) -> np.ndarray:
        if self.from_zero:
            return np.abs(self.mu) * np.exp(self.xi * t)
        return self.sign * self.mu + self.sign * self.sigma * expand(t, self.xi)


@dataclass(frozen=True)
class ExceedanceRate:
    """What a chance is the chance of, and for which levels the model gives it.

    `weight * exp(-t)` points are expected above the reduced variate t. The chance is that `"count"` itself,
    the probability of `"any"` such point, or that of `"none"`, for questions about the law's other tail.
    """

    link: Literal["count", "any", "none"]
    weight: float = 1.0
    parameter: str | None = None  # if the weight is uncertain; `weight` is then its estimate
    highest: float = 1.0  # the largest chance that the model describes
    threshold: Array = None  # one, or one for each row
    edge: Array = None  # without a threshold, the least extreme value fitted
    floor: float = -np.inf  # of t
    single: bool = False  # the count is of one value, so it is a probability

    def curve(self, distribution: Distribution) -> "ReturnCurve":
        return ReturnCurve(
            distribution,
            self,
            np.log(distribution.frequencies[self.parameter] if self.parameter else self.weight),
        )

    def log_count(self, probability: np.ndarray) -> np.ndarray:
        if self.link == "count":
            return np.log(probability)
        return np.log(-np.log1p(-probability) if self.link == "any" else -np.log(probability))

    def probability_of_hazard(self, hazard: Array) -> np.ndarray:
        return hazard if self.link == "count" and not self.single else -np.expm1(-hazard)

    def typical_variate(self, probability: np.ndarray) -> np.ndarray:
        return np.log(self.weight) - self.log_count(probability)

    def probabilities_of(self, periods: np.ndarray) -> np.ndarray:
        """Refuses a period that is shorter than the model describes."""
        if (short := periods * self.highest <= 1).any():
            reason = "" if self.threshold is None else ", the return period of the threshold"
            raise ShortOfTail(
                f"A return period of {periods[short][0]:g} is too short for this model: "
                f"it must be longer than {1 / self.highest:.4g}{reason}."
            )
        return 1 / periods

    def caution(self, levels: np.ndarray, direction: int, found: bool = False) -> None:
        """Warn of levels, asked about or `found`, that lie inwards of all that was fitted."""
        limit = self.edge if self.threshold is None else self.threshold
        if limit is None:
            return
        beyond = direction * (levels - limit)
        # A level that is found short of a threshold comes back as the threshold.
        if (short := (beyond <= 0) if found and self.floor == 0 else (beyond < 0)).any():
            first = np.broadcast_to(limit, short.shape)[short][0]
            text = (
                f"A level falls short of {first:z.10g}, where the fitted tail begins, so do not rely on it."
            )
            warn(text, "short_level")

    def check_levels(self, levels: np.ndarray, direction: int) -> None:
        unbounded = self.link == "count" and not self.single
        if unbounded and self.edge is not None and (direction * (levels - self.edge) < 0).any():
            raise ShortOfTail(
                f"The model cannot count values short of {self.edge:z.10g}, the least that it has seen. "
                "Choose a higher level, or use Peaks."
            )
        threshold = None if self.threshold is None else direction * np.max(direction * self.threshold)
        if threshold is not None and (short := direction * (levels - threshold) < 0).any():
            raise ShortOfTail(
                f"The level {levels[short][0]:z.10g} falls short of the threshold {threshold:z.10g}, "
                "and the model says nothing there."
            )
        self.caution(levels[:, None], direction)


@dataclass(frozen=True)
class ReturnCurve:
    """The chance of passing each level, and back. Both broadcast against the law's (rows, draws)."""

    distribution: Distribution
    exceedance_rate: ExceedanceRate
    log_weight: Array

    @property
    def direction(self) -> int:
        return -self.distribution.sign if self.exceedance_rate.link == "none" else self.distribution.sign

    def variate(self, x: Array) -> np.ndarray:
        t = self.distribution.variate(x)
        return t if self.exceedance_rate.floor == -np.inf else np.maximum(t, self.exceedance_rate.floor)

    def probability_at(self, t: np.ndarray) -> np.ndarray:
        count = count_above(t - self.log_weight)
        if self.exceedance_rate.link == "count":
            return count
        return -np.expm1(-count) if self.exceedance_rate.link == "any" else np.exp(-count)

    def probability(self, x: Array) -> np.ndarray:
        return self.probability_at(self.variate(x))

    def level(self, probability: np.ndarray) -> np.ndarray:
        t = self.log_weight - self.exceedance_rate.log_count(probability)
        return self.distribution.value(np.maximum(t, self.exceedance_rate.floor))

    def hazard(self, x: Array) -> np.ndarray:
        """Minus the log-probability that a year does not pass x."""
        count = count_above(self.variate(x) - self.log_weight)
        if self.exceedance_rate.link == "none":
            return -log1mexp(-count)
        with np.errstate(divide="ignore"):
            return -np.log1p(-count) if self.exceedance_rate.single else count


@dataclass(frozen=True)
class PooledReturnCurve:
    """The curve of a year, or of one value of it, that is made of the rows of `parts` in given `shares`.

    With more rows than shares, consecutive rows are separate places, such as stations, and stay apart.
    """

    parts: ReturnCurve
    shares: np.ndarray
    new_data: int
    annual: bool  # a year passes a level if any season does; one value belongs to one season

    @property
    def direction(self) -> int:
        return self.parts.direction

    def split(self, by_row: np.ndarray) -> np.ndarray:
        """From (..., rows, draws) to (..., seasons, places, draws)."""
        *outer, _, draws = by_row.shape
        whole = np.broadcast_to(by_row, (*outer, self.shares.size * self.new_data, draws))
        return whole.reshape(*outer, self.shares.size, self.new_data, draws)

    def pool(self, by_row: np.ndarray) -> np.ndarray:
        return np.einsum("s,...spd->...pd", self.shares, self.split(by_row))

    def spread(self, x: Array) -> np.ndarray:
        """From a level for each place to one for each row."""
        return np.tile(x, (self.shares.size, 1)) if np.ndim(x) > 1 and np.shape(x)[-2] > 1 else x

    def hazard(self, x: Array) -> np.ndarray:
        return self.pool(self.parts.hazard(self.spread(x)))

    def probability(self, x: Array) -> np.ndarray:
        if self.annual:
            return self.parts.exceedance_rate.probability_of_hazard(self.hazard(x))
        return self.pool(self.parts.probability(self.spread(x)))

    def level(self, probability: np.ndarray) -> np.ndarray:
        """Newton's method on the log of the pooled count, kept between the seasons' own levels."""
        parts, distribution, sign = self.parts, self.parts.distribution, self.direction
        own = self.split(sign * parts.level(self.spread(probability)))
        low, high = own.min(axis=-3), own.max(axis=-3)
        wanted = parts.exceedance_rate.log_count(probability) if self.annual else np.log(probability)
        x, tolerance = high, 1e-9 * distribution.sigma.min(axis=0) + 4 * np.spacing(np.abs(high))
        for _ in range(200):
            t = parts.variate(self.spread(sign * x))
            counts = count_above(t - parts.log_weight) if self.annual else parts.probability_at(t)
            total = self.pool(counts)
            falling = (counts > 0) & (t > parts.exceedance_rate.floor)
            slope = (
                self.pool(np.where(falling, counts * np.exp(-distribution.xi * t), 0) / distribution.sigma)
                / total
            )
            excess = np.log(total) - wanted
            low, high = np.where(excess > 0, x, low), np.where(excess > 0, high, x)
            guess = x + excess / slope
            guess = np.where((guess >= low) & (guess <= high), guess, (low + high) / 2)
            guess = np.where(np.isfinite(wanted + x), guess, x)
            if not (np.abs(guess - x) > tolerance + 1e-10 * np.abs(x - low)).any():
                return sign * guess
            x = guess
        raise FitError("The level of the whole year was not found; the posterior may be too diffuse.")
