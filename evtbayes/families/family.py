"""What a family has to say about itself."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from evtbayes.densities.standard import Standard
from evtbayes.densities.variate import Array


class Start(NamedTuple):
    """Rough estimates, from which a search begins."""

    mu: float
    sigma: float
    xi: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Shape:
    """A family's shape parameter. Inside it is always the xi of the reduced variate."""

    limits: tuple[float, float]  # of xi; beyond them the likelihood is unbounded
    prior_width: float  # the deviation of the default normal prior on xi; see docs/calibration.md
    regular: tuple[float, float] = (-np.inf, np.inf)  # where the MLE has its usual errors (Smith 1985)
    meaning: str = "above 0 the tail is heavy, and below 0 it has an end"
    name: str = "xi"
    per_xi: float = 1.0  # the named parameter, where xi is 1
    is_of_tail: bool = True  # it describes the tail of interest, and so keeps its sign for minima

    def unit(self, sign: int) -> float:
        """The named parameter over xi, where `sign` times the values follow the family."""
        return self.per_xi if self.is_of_tail else sign * self.per_xi

    def limits_in_words(self) -> str:
        """Such as "-2 and 2"."""
        return " and ".join(f"{self.per_xi * limit:g}" for limit in self.limits if np.isfinite(limit))


@dataclass(frozen=True, kw_only=True)
class Family:
    """The values, or their logarithms, have a reduced variate that follows `standard`."""

    name: str
    label: str
    standard: Standard
    start: Callable[[np.ndarray], Start]
    pymc: str  # the class in `evtbayes.distributions` that takes mu, sigma and the shape
    shape: Shape | None = None
    has_location: bool = True  # without one, the distribution starts at a threshold
    log_base: float | None = None  # for a family of logarithms
    is_max_stable: bool = False  # its extremes are those of a Poisson process with the same parameters
    side: int = 0  # 1 or -1 for a distribution of maxima or of minima, whichever tail is asked about
    by_shape_and_scale: bool = False  # its parameters are named as the Weibull's are
    # The expected moments that agencies prescribe, from each value's limits and any regional skew.
    official_estimator: Callable[..., Any] | None = None

    def transformed(self, x: Array) -> np.ndarray:
        """The values on the scale of mu and sigma."""
        if self.log_base is None:
            return np.asarray(x)
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(x, 0)) / np.log(self.log_base)

    def original(self, y: Array) -> np.ndarray:
        """The inverse of `transformed`."""
        return y if self.log_base is None else np.exp(y * np.log(self.log_base))

    def log_stretch(self, y: Array) -> Array:
        """The log of the derivative of `original`."""
        return 0.0 if self.log_base is None else y * np.log(self.log_base) + np.log(np.log(self.log_base))
