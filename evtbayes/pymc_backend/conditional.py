"""Coordinates for one parameter at a time, each over all the values that the earlier parameters leave it.

Taken in turn they keep the data inside the support. Since each covers its parameter's whole range, the
posterior stays right when `pm.do` fixes any of the others. Every coordinate is 0 at a rough guess.
"""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from evtbayes.core.coordinates import from_interval, to_interval
from evtbayes.densities.variate import Array, expand_finite, reduce


class Coordinate(Protocol):
    def decode(self, u: Array, *given: Array, xp: Any = np) -> tuple[Array, Array]:
        """The parameter and the log-Jacobian."""

    def encode(self, value: Array, *given: Array, xp: Any = np) -> Array:
        """The coordinate; NaN for a value that puts data outside the support."""


@dataclass(frozen=True)
class Bounded:
    """A parameter between fixed limits, in units of about `step` from `guess`."""

    low: float
    high: float
    guess: Array
    step: Array

    def _origin_and_unit(self) -> tuple[Array, Array]:
        margin = np.minimum(self.step, (self.high - self.low) / 4)
        start = np.clip(self.guess, self.low + margin, self.high - margin)
        origin = from_interval(start, self.low, self.high)
        return origin, margin / np.exp(to_interval(origin, self.low, self.high)[1])

    def decode(self, u: Array, *given: Array, xp: Any = np) -> tuple[Array, Array]:
        origin, unit = self._origin_and_unit()
        value, log_jacobian = to_interval(origin + unit * u, self.low, self.high, xp)
        return value, log_jacobian + np.log(unit)

    def encode(self, value: Array, *given: Array, xp: Any = np) -> Array:
        origin, unit = self._origin_and_unit()
        above = xp.log(value - self.low) if np.isfinite(self.low) else None
        below = xp.log(self.high - value) if np.isfinite(self.high) else None
        if above is None:
            return ((value if below is None else below) - origin) / unit
        return ((above if below is None else above - below) - origin) / unit


@dataclass(frozen=True)
class Damped:
    """Another coordinate, which beyond `knee` follows only the square root of this one.

    That flattens the posterior's steep sides, on which a step that is too long would diverge.
    """

    inner: Coordinate
    knee: float

    def decode(self, u: Array, *given: Array, xp: Any = np) -> tuple[Array, Array]:
        root = xp.sqrt(1 + (2 * u / self.knee) ** 2)
        slope = xp.sqrt(2 / (1 + root))
        value, log_jacobian = self.inner.decode(slope * u, *given, xp=xp)
        return value, log_jacobian - xp.log(slope * root)

    def encode(self, value: Array, *given: Array, xp: Any = np) -> Array:
        v = self.inner.encode(value, *given, xp=xp)
        return v * xp.sqrt(1 + (v / self.knee) ** 2)


@dataclass(frozen=True)
class Above:
    """A parameter given its lower limit, which it passes by about `guess`."""

    guess: Array

    def decode(self, u: Array, *given: Array, xp: Any = np) -> tuple[Array, Array]:
        return to_interval(np.log(self.guess) + u, given[0], np.inf, xp)

    def encode(self, value: Array, *given: Array, xp: Any = np) -> Array:
        return xp.log((value - given[0]) / self.guess)


@dataclass(frozen=True)
class Between:
    """A parameter given both its limits. If they lie `around_zero`, 0 stays at 0 however they move."""

    around_zero: bool

    def _origin(self, low: Array, high: Array, xp: Any) -> Array:
        return xp.log(-low / high) if self.around_zero else 0.0

    def decode(self, u: Array, *given: Array, xp: Any = np) -> tuple[Array, Array]:
        low, high = given
        value, log_jacobian = to_interval(self._origin(low, high, xp) + u, low, high, xp)
        return value, xp.where(low < high, log_jacobian, -np.inf)

    def encode(self, value: Array, *given: Array, xp: Any = np) -> Array:
        low, high = given
        return xp.log((value - low) / (high - value)) - self._origin(low, high, xp)


@dataclass(frozen=True)
class ScaleFromGap:
    """sigma given mu and xi: the log of the gap between the reduced variates of the outermost values.

    For a GPD, `smallest` and mu are both the threshold.
    """

    smallest: Array
    largest: Array
    gap: Array

    def _offset(self, mu: Array, xi: Array, xp: Any) -> Array:
        """sigma less the scale at the smallest value. Clipping a mu beyond the data keeps sigma positive."""
        nearest = xp.where(xi > 0, xp.maximum(mu, self.smallest), xp.minimum(mu, self.largest))
        return xi * (nearest - self.smallest)

    def decode(self, u: Array, *given: Array, xp: Any = np) -> tuple[Array, Array]:
        mu, xi = given
        log_gap = np.log(self.gap) + u
        reach = expand_finite(xp.exp(log_gap), xi, xp)
        span = self.largest - self.smallest
        log_jacobian = np.log(span) + log_gap + xi * xp.exp(log_gap) - 2 * xp.log(reach)
        return span / reach + self._offset(mu, xi, xp), log_jacobian

    def encode(self, value: Array, *given: Array, xp: Any = np) -> Array:
        mu, xi = given
        gap = reduce((self.largest - self.smallest) / (value - self._offset(mu, xi, xp)), xi, xp)
        return xp.log(xp.where(xp.isinf(gap), np.nan, gap) / self.gap)


@dataclass(frozen=True)
class ManyRanks:
    """Many values from few blocks, where mu is an extrapolation and so has to come after xi and sigma.

    The data then fix the reduced variate of `anchor`, a typical last value of a block, at about -log(ranks).
    """

    smallest: Array
    anchor: Array
    largest: Array
    ranks: float
    blocks: Array
    sign: int = 1  # -1 if the three values above are minus the data, and so is the law's location

    @property
    def error(self) -> Array:
        """The standard error of the anchor's reduced variate."""
        return 1 / np.sqrt(self.ranks * self.blocks)


class ScaleOfRanks(ManyRanks):
    """log sigma given xi, about the value that puts the largest where it is expected."""

    def _centre_and_spread(self, xi: Array, xp: Any) -> tuple[Array, Array]:
        gap = np.log(self.ranks * self.blocks) + 0.5
        log_reach = xp.log(expand_finite(gap, xi, xp))
        centre = np.log(self.largest - self.anchor) - log_reach + xi * np.log(self.ranks)
        return centre, xp.sqrt(xp.exp(2 * (xi * gap - log_reach)) + self.error**2)

    def decode(self, u: Array, *given: Array, xp: Any = np) -> tuple[Array, Array]:
        centre, spread = self._centre_and_spread(given[0], xp)
        log_sigma = centre + spread * u
        return xp.exp(log_sigma), log_sigma + xp.log(spread)

    def encode(self, value: Array, *given: Array, xp: Any = np) -> Array:
        centre, spread = self._centre_and_spread(given[0], xp)
        return (xp.log(value) - centre) / spread


class LocationOfRanks(ManyRanks):
    """mu given sigma and xi: the anchor's reduced variate, bent away from its limit at an end point."""

    def _overshoot(self, t: Array, sigma: Array, xi: Array, xp: Any) -> tuple[Array, Array]:
        """How far t is past that limit, in widths of the bend; and that width, signed towards the inside."""
        need = xi * (self.anchor - xp.where(xi > 0, self.smallest, self.largest)) / sigma
        binds = need > 1e-30
        width = 3 * self.error * xp.where(xi > 0, 1.0, -1.0)
        limit = xp.log(xp.where(binds, need, 1.0)) / xp.where(binds, xi, 1.0)
        return xp.where(binds, (limit - t) / width, -700.0), width

    def decode(self, u: Array, *given: Array, xp: Any = np) -> tuple[Array, Array]:
        sigma, xi = given
        straight = self.error * u - np.log(self.ranks)
        overshoot, width = self._overshoot(straight, sigma, xi, xp)
        bend = xp.logaddexp(0.0, overshoot)
        t = straight + width * bend
        mu = self.anchor - sigma * expand_finite(t, xi, xp)
        return self.sign * mu, xp.log(sigma * self.error) + xi * t - bend

    def encode(self, value: Array, *given: Array, xp: Any = np) -> Array:
        sigma, xi = given
        t = reduce((self.anchor - self.sign * value) / sigma, xi, xp)
        t = xp.where(xp.isinf(t), np.nan, t)
        overshoot, width = self._overshoot(t, sigma, xi, xp)
        return (t + width * xp.log(-xp.expm1(overshoot)) + np.log(self.ranks)) / self.error
