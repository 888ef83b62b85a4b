"""Return levels and attribution, from the weighted draws of many cells."""

from dataclasses import dataclass

import numpy as np

from evtbayes.answers.attribution import QUANTITIES
from evtbayes.core.specification import Specification
from evtbayes.densities.standard import Standard
from evtbayes.densities.variate import expand, expand_finite, reduce
from evtbayes.densities.window import log_any_point
from evtbayes.grid.likelihood import ByCell


@dataclass(frozen=True)
class CellDistributions(ByCell):
    """Those of a block's extreme, on the inner scale: each parameter as (cells, points)."""

    mu: np.ndarray
    sigma: np.ndarray
    xi: np.ndarray
    standard: Standard
    per_year: float

    def level(self, period: float) -> np.ndarray:
        gumbel = float(-np.log(-np.log1p(-1 / period) / self.per_year))
        return self.mu + self.sigma * expand_finite(
            self.standard.quick_reduced_variate(gumbel, self.xi), self.xi
        )

    def variate(self, level: np.ndarray) -> np.ndarray:
        return self.standard.gumbel_variate(reduce((level - self.mu) / self.sigma, self.xi), self.xi)

    def value(self, variate: np.ndarray) -> np.ndarray:
        return self.mu + self.sigma * expand(self.standard.reduced_variate(variate, self.xi), self.xi)

    def predictive_level(self, period: float, weights: np.ndarray, guides: np.ndarray) -> np.ndarray:
        """The level whose mean chance is 1 / period. `guides` are the quartiles of `level`; NaN if not found.

        Newton's method runs on the log chance against asinh of the level, which is nearly a straight line.
        """
        dtype = weights.dtype
        centre, width = guides[:, 1:2], guides[:, 2:] - guides[:, :1]
        xi = self.xi.astype(dtype)
        xi[np.abs(xi) < 1e-12] = 1e-12
        base, slope = ((part / self.sigma).astype(dtype) for part in (centre - self.mu, width))
        power, weighted_slope, has_no_top = 1 / xi, weights * slope * self.per_year, xi > 0
        base *= xi
        slope *= xi
        position = np.full(len(xi), 0.3)
        low, high, done = position - 80, position + 80, np.zeros(len(xi), dtype=bool)
        for _ in range(40):
            stretch = slope * np.sinh(position).astype(dtype)[:, None]
            stretch += base
            inside = stretch > -1
            np.maximum(stretch, np.finfo(dtype).epsneg - 1, out=stretch)
            count, intensity = self.standard.quick_count(np.log1p(stretch) * power, xi)
            count *= inside | has_no_top  # The clipping above leaves a trace beyond an upper end point.
            chances = np.expm1(-self.per_year * count)
            chance = -np.vecdot(weights, chances)
            chances += 1
            density = np.vecdot(weighted_slope, chances * intensity * inside / (1 + stretch))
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
    at: CellDistributions, against: CellDistributions, level: np.ndarray, spec: Specification
) -> dict[str, np.ndarray]:
    """Each of `QUANTITIES`, draw by draw; the periods and their ratio as logarithms."""
    now, then = at.variate(spec.inner(level)), against.variate(spec.inner(level))
    period_at, period_against = (-log_any_point(np.log(at.per_year) - variate) for variate in (now, then))
    # An event past the end point has the period of the end point, so then the two end points are compared.
    after, before = (spec.family.original(spec.sign * each.value(now)) for each in (at, against))
    quantities = (
        period_at,
        period_against,
        period_against - period_at,
        after - before,
        (after - before) / before,
    )
    return dict(zip(QUANTITIES, quantities, strict=True))
