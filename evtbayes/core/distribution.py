"""A family with its parameters: the map between values and their Gumbel variate."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from evtbayes.densities.variate import Array, expand, reduce
from evtbayes.families import Family

# Parameters by name, each with the draws on its last axis.
type Named = Mapping[str, np.ndarray]


def thinned(named: Named, most: int) -> dict[str, np.ndarray]:
    """At most so many of the draws, evenly spaced."""
    count = next(iter(named.values())).shape[-1]
    kept = np.linspace(0, count - 1, min(count, most)).round().astype(int)
    return {name: draws[..., kept] for name, draws in named.items()}


@dataclass(frozen=True, kw_only=True)
class Distribution:
    """The parameters are those of the inner scale, each shaped (rows of covariates or 1, draws or 1).

    The Gumbel variate g of a value says how rare it is: a block has `exp(-g)` points beyond it on average,
    and none with probability `exp(-exp(-g))`. For the GEV and the GPD it is the reduced variate itself.
    """

    family: Family
    sign: int
    mu: np.ndarray
    sigma: np.ndarray
    xi: np.ndarray
    frequencies: Mapping[str, np.ndarray] = field(default_factory=dict)  # `zeta` and `rate`, for peaks
    from_zero: bool = False  # the end point is exactly 0, which mu - sigma / xi would miss by rounding

    def reduced(self, x: Array) -> np.ndarray:
        """The reduced variate of values in the user's units."""
        if self.from_zero:
            with np.errstate(divide="ignore"):
                return np.log(np.maximum(x, 0) / np.abs(self.mu)) / self.xi
        return reduce((self.sign * self.family.transformed(x) - self.mu) / self.sigma, self.xi)

    def at_reduced(self, t: Array) -> np.ndarray:
        """The inverse of `reduced`."""
        if self.from_zero:
            return np.abs(self.mu) * np.exp(self.xi * t)
        return self.family.original(self.sign * self.mu + self.sign * self.sigma * expand(t, self.xi))

    def log_stretch(self, t: Array) -> np.ndarray:
        """The log of the size of the derivative of `at_reduced`."""
        inner = np.log(self.sigma) + self.xi * t
        if self.family.log_base is None:
            return inner
        return inner + self.family.log_stretch(self.sign * (self.mu + self.sigma * expand(t, self.xi)))

    def variate(self, x: Array) -> np.ndarray:
        """The Gumbel variate of values in the user's units."""
        return self.family.standard.gumbel_variate(self.reduced(x), self.xi)

    def value(self, variate: Array) -> np.ndarray:
        """The inverse of `variate`."""
        return self.at_reduced(self.family.standard.reduced_variate(variate, self.xi))

    def log_slope(self, x: Array) -> np.ndarray:
        """The log of the size of the derivative of `variate`."""
        t = self.reduced(x)
        return self.family.standard.log_slope(t, self.xi) - self.log_stretch(t)
