"""A fitted tail: from levels to the chance of passing them, and back."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from evtbayes.errors import DataError, warn
from evtbayes.formulas.variate import Array, count_above, expand, log1mexp, reduce

type Named = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Law:
    """The parameters of `sign * x`, each shaped (rows of covariates or 1, draws or 1)."""

    mu: np.ndarray
    sigma: np.ndarray
    xi: np.ndarray
    sign: int

    def variate(self, x: Array) -> np.ndarray:
        return reduce((self.sign * x - self.mu) / self.sigma, self.xi)

    def value(self, t: Array) -> np.ndarray:
        return self.sign * self.mu + self.sign * self.sigma * expand(t, self.xi)


@dataclass(frozen=True)
class Lens:
    """How a model reads chances off its law.

    `weight * exp(-t)` points are expected above the reduced variate t. The chance is that `"count"` itself,
    the probability of `"any"` such point, or that of `"none"`, for questions about the law's other tail.
    """

    link: str
    weight: float = 1.0
    parameter: str | None = None  # if the weight is uncertain; `weight` is then its estimate
    highest: float = 1.0  # the largest chance that the model describes
    threshold: float | None = None
    edge: float | None = None  # without a threshold, the least extreme value fitted
    floor: float = -np.inf  # of t
    single: bool = False  # the count is of one value, so it is a probability

    def curve(self, law: Law, named: Named) -> "Curve":
        return Curve(law, self, np.log(named[self.parameter] if self.parameter else self.weight))

    def log_count(self, chance: np.ndarray) -> np.ndarray:
        if self.link == "count":
            return np.log(chance)
        return np.log(-np.log1p(-chance) if self.link == "any" else -np.log(chance))

    def typical_variate(self, chance: np.ndarray) -> np.ndarray:
        return np.log(self.weight) - self.log_count(chance)

    def chances_of(self, periods: np.ndarray) -> np.ndarray:
        if (short := periods * self.highest <= 1).any():
            reason = "" if self.threshold is None else ", the return period of the threshold"
            raise DataError(
                f"A return period of {periods[short][0]:g} is too short for this model: "
                f"it must be longer than {1 / self.highest:.4g}{reason}."
            )
        return 1 / periods

    def caution(self, levels: np.ndarray, direction: int) -> None:
        """Warn of levels, asked about or found, that lie inwards of all that was fitted."""
        limit = self.edge if self.threshold is None else self.threshold
        if limit is not None and (direction * (levels - limit) < 0).any():
            warn(f"A level falls short of {limit:z.10g}, where the fitted tail begins, so do not rely on it.")

    def check_levels(self, levels: np.ndarray, direction: int) -> None:
        unbounded = self.link == "count" and not self.single
        if unbounded and self.edge is not None and (direction * (levels - self.edge) < 0).any():
            raise DataError(
                f"The model cannot count values short of {self.edge:z.10g}, the least that it has seen. "
                "Choose a higher level, or use Peaks."
            )
        if self.threshold is not None and (short := direction * (levels - self.threshold) < 0).any():
            raise DataError(
                f"The level {levels[short][0]:z.10g} falls short of the threshold {self.threshold:z.10g}, "
                "and the model says nothing there."
            )
        self.caution(levels, direction)


@dataclass(frozen=True)
class Curve:
    """A law seen through a lens. Levels and chances broadcast against the law's (rows, draws)."""

    law: Law
    lens: Lens
    log_weight: Array

    @property
    def direction(self) -> int:
        return -self.law.sign if self.lens.link == "none" else self.law.sign

    def variate(self, x: Array) -> np.ndarray:
        t = self.law.variate(x)
        return t if self.lens.floor == -np.inf else np.maximum(t, self.lens.floor)

    def chance_at(self, t: np.ndarray) -> np.ndarray:
        count = count_above(t - self.log_weight)
        if self.lens.link == "count":
            return count
        return -np.expm1(-count) if self.lens.link == "any" else np.exp(-count)

    def chance(self, x: Array) -> np.ndarray:
        return self.chance_at(self.variate(x))

    def level(self, chance: np.ndarray) -> np.ndarray:
        return self.law.value(np.maximum(self.log_weight - self.lens.log_count(chance), self.lens.floor))

    def hazard(self, x: Array) -> np.ndarray:
        """Minus the log-probability that a year does not pass x."""
        count = count_above(self.variate(x) - self.log_weight)
        if self.lens.link == "none":
            return -log1mexp(-count)
        with np.errstate(divide="ignore"):
            return -np.log1p(-count) if self.lens.single else count

    def level_of_hazard(self, hazard: np.ndarray) -> np.ndarray:
        return self.level(
            hazard if self.lens.link == "count" and not self.lens.single else -np.expm1(-hazard)
        )
