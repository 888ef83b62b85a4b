"""Return levels and attribution, from the weighted draws of many cells."""

from dataclasses import dataclass

import numpy as np

from evtbayes.answers.attribution import QUANTITIES
from evtbayes.densities.variate import Array, expand, expand_finite, reduce
from evtbayes.densities.window import log_any_point
from evtbayes.grid.likelihood import ByCell


@dataclass(frozen=True)
class CellDistributions(ByCell):
    """The GEV of a year's maximum, with the tail of interest on top: each parameter as (cells, points)."""

    mu: np.ndarray
    sigma: np.ndarray
    xi: np.ndarray

    def level(self, period: Array) -> np.ndarray:
        return self.mu + self.sigma * expand_finite(-np.log(-np.log1p(-1 / period)), self.xi)

    def predictive_level(self, period: float, weights: np.ndarray, guides: np.ndarray) -> np.ndarray:
        """The level whose mean chance is 1 / period. `guides` are the quartiles of `level`; NaN if not found.

        Newton's method runs on the log chance against asinh of the level, which is nearly a straight line.
        """
        dtype = weights.dtype
        centre, width = guides[:, 1:2], guides[:, 2:] - guides[:, :1]
        xi = self.xi.astype(dtype)
        xi[np.abs(xi) < 1e-12] = 1e-12
        base, slope = ((part / self.sigma).astype(dtype) for part in (centre - self.mu, width))
        power, weighted_slope = -1 / xi, weights * slope
        base *= xi
        slope *= xi
        position = np.full(len(xi), 0.3)
        low, high, done = position - 80, position + 80, np.zeros(len(xi), dtype=bool)
        for _ in range(40):
            stretch = slope * np.sinh(position).astype(dtype)[:, None]
            stretch += base
            inside = stretch > -1
            np.maximum(stretch, np.finfo(dtype).epsneg - 1, out=stretch)
            count = np.exp(np.clip(np.log1p(stretch) * power, -80, 4))
            chances = np.expm1(-count)
            chance = -np.vecdot(weights, chances)
            chances += 1
            density = np.vecdot(weighted_slope, chances * count * inside / (1 + stretch))
            excess = np.log(chance * period, dtype=float)
            low, high = np.where(excess > 0, position, low), np.where(excess > 0, high, position)
            guess = position + np.clip(excess * chance / (density * np.cosh(position)), -3, 3)
            usable = (guess >= low) & (guess <= high)
            position = np.where(done, position, np.where(usable, guess, (low + high) / 2))
            # The last step leaves about the square of this error.
            done |= usable & (np.abs(excess) < 0.03 * (1 - 1 / period))
            if done.all():
                break
        return np.where(done, centre[:, 0] + width[:, 0] * np.sinh(position), np.nan)


def attribution(
    at: CellDistributions, against: CellDistributions, level: np.ndarray, sign: int
) -> dict[str, np.ndarray]:
    """Each of `QUANTITIES`, draw by draw; the periods and their ratio as logarithms."""
    variates = [reduce((sign * level - law.mu) / law.sigma, law.xi) for law in (at, against)]
    period_at, period_against = (-log_any_point(-t, np) for t in variates)
    # An event past the end point has the period of the end point, so then the two end points are compared.
    counterpart = sign * (against.mu + against.sigma * expand(variates[0], against.xi))
    same = sign * (at.mu + at.sigma * expand(variates[0], at.xi))
    change = same - counterpart
    found = period_at, period_against, period_against - period_at, change, change / counterpart
    return dict(zip(QUANTITIES, found, strict=True))
