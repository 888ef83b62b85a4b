"""Return curves: how often each level is exceeded, in a year or by one value."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from evtbayes.core.distribution import Distribution
from evtbayes.densities.variate import Array, count_above, log1mexp
from evtbayes.errors import FitError, ShortOfTail, warn


@dataclass(frozen=True, kw_only=True)
class ExceedanceRate:
    """How exceedances are counted, and for which levels the model can count them.

    `weight * exp(-g)` points are expected above the Gumbel variate g. The exceedance probability is that of
    `"any"` such point, or that of `"none"` for questions about the other tail. For peaks it is the `"count"`
    itself, which may be over 1.
    """

    link: Literal["count", "any", "none"]
    weight: float = 1.0
    parameter: str | None = None  # if the weight is uncertain; `weight` is then its estimate
    highest: float = 1.0  # the largest exceedance probability that the model describes
    threshold: Array = None  # one, or one for each row
    edge: Array = None  # without a threshold, the least extreme value fitted
    floor: float = -np.inf  # of the variate
    single: bool = False  # the count is of one value, so it is a probability

    def curve(self, distribution: Distribution) -> "ReturnCurve":
        """The return curve of a distribution, counted in this way."""
        return ReturnCurve(
            distribution,
            self,
            np.log(distribution.frequencies[self.parameter] if self.parameter else self.weight),
        )

    def log_count(self, probability: np.ndarray) -> np.ndarray:
        """The log of the expected number of points that gives this exceedance probability."""
        if self.link == "count":
            return np.log(probability)
        return np.log(-np.log1p(-probability) if self.link == "any" else -np.log(probability))

    def probability_of_hazard(self, hazard: Array) -> np.ndarray:
        """From minus the log-probability of no exceedance."""
        return hazard if self.link == "count" and not self.single else -np.expm1(-hazard)

    def typical_variate(self, probability: np.ndarray) -> np.ndarray:
        """The variate with this exceedance probability, at the estimate of the weight."""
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

    def warn_if_short(self, levels: np.ndarray, direction: int, solved: bool = False) -> None:
        """Warn of levels, asked about or `solved` for, that lie inwards of all that was fitted."""
        limit = self.edge if self.threshold is None else self.threshold
        if limit is None:
            return
        beyond = direction * (levels - limit)
        # A level that is found short of a threshold comes back as the threshold.
        if (short := (beyond <= 0) if solved and self.floor == 0 else (beyond < 0)).any():
            first = np.broadcast_to(limit, short.shape)[short][0]
            text = (
                f"A level falls short of {first:z.10g}, where the fitted tail begins, so do not rely on it."
            )
            warn(text, "short_level")

    def check_levels(self, levels: np.ndarray, direction: int) -> None:
        """Refuses levels of which the model says nothing, and warns of doubtful ones."""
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
        self.warn_if_short(levels[:, None], direction)


@dataclass(frozen=True)
class ReturnCurve:
    """From levels to exceedance probabilities, and back. Both broadcast against (rows, draws)."""

    distribution: Distribution
    exceedance_rate: ExceedanceRate
    log_weight: Array

    @property
    def direction(self) -> int:
        """1 if levels are exceeded upwards, and -1 if downwards."""
        return -self.distribution.sign if self.exceedance_rate.link == "none" else self.distribution.sign

    def variate(self, x: Array) -> np.ndarray:
        """The Gumbel variate of levels, held at the floor."""
        t = self.distribution.variate(x)
        return t if self.exceedance_rate.floor == -np.inf else np.maximum(t, self.exceedance_rate.floor)

    def probability_at(self, t: np.ndarray) -> np.ndarray:
        """The exceedance probability at a variate."""
        count = count_above(t - self.log_weight)
        if self.exceedance_rate.link == "count":
            return count
        return -np.expm1(-count) if self.exceedance_rate.link == "any" else np.exp(-count)

    def probability(self, x: Array) -> np.ndarray:
        """The exceedance probability of levels."""
        return self.probability_at(self.variate(x))

    def level(self, probability: np.ndarray) -> np.ndarray:
        """The inverse of `probability`."""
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
        """As for `ReturnCurve`."""
        return self.parts.direction

    def split(self, by_row: np.ndarray) -> np.ndarray:
        """From (..., rows, draws) to (..., seasons, places, draws)."""
        *outer, _, draws = by_row.shape
        whole = np.broadcast_to(by_row, (*outer, self.shares.size * self.new_data, draws))
        return whole.reshape(*outer, self.shares.size, self.new_data, draws)

    def pool(self, by_row: np.ndarray) -> np.ndarray:
        """The mean over the seasons, by their shares."""
        return np.einsum("s,...spd->...pd", self.shares, self.split(by_row))

    def spread(self, x: Array) -> np.ndarray:
        """From a level for each place to one for each row."""
        return np.tile(x, (self.shares.size, 1)) if np.ndim(x) > 1 and np.shape(x)[-2] > 1 else x

    def hazard(self, x: Array) -> np.ndarray:
        """As for `ReturnCurve`."""
        return self.pool(self.parts.hazard(self.spread(x)))

    def probability(self, x: Array) -> np.ndarray:
        """As for `ReturnCurve`."""
        if self.annual:
            return self.parts.exceedance_rate.probability_of_hazard(self.hazard(x))
        return self.pool(self.parts.probability(self.spread(x)))

    def level(self, probability: np.ndarray) -> np.ndarray:
        """Newton's method on the log of the pooled count, kept between the seasons' own levels."""
        parts, distribution, sign = self.parts, self.parts.distribution, self.direction
        seasonal = self.split(sign * parts.level(self.spread(probability)))
        low, high = seasonal.min(axis=-3), seasonal.max(axis=-3)
        wanted = parts.exceedance_rate.log_count(probability) if self.annual else np.log(probability)
        x, tolerance = (
            high,
            1e-9 * np.exp(distribution.log_stretch(0.0)).min(axis=0) + 4 * np.spacing(np.abs(high)),
        )
        for _ in range(200):
            t = parts.variate(self.spread(sign * x))
            counts = count_above(t - parts.log_weight) if self.annual else parts.probability_at(t)
            total = self.pool(counts)
            falling = (counts > 0) & (t > parts.exceedance_rate.floor)
            steepness = np.exp(distribution.log_slope(self.spread(sign * x)))
            slope = self.pool(np.where(falling, counts * steepness, 0)) / total
            excess = np.log(total) - wanted
            low, high = np.where(excess > 0, x, low), np.where(excess > 0, high, x)
            guess = x + excess / slope
            guess = np.where((guess >= low) & (guess <= high), guess, (low + high) / 2)
            guess = np.where(np.isfinite(wanted + x), guess, x)
            if not (np.abs(guess - x) > tolerance + 1e-10 * np.abs(x - low)).any():
                return sign * guess
            x = guess
        raise FitError("The level of the whole year was not found; the posterior may be too diffuse.")
