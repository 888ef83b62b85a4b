"""Coles and Tawn's prior on return levels, as a prior on theta."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from evtbayes.core.parameters import ParameterMap
from evtbayes.core.priors import ColesTawn
from evtbayes.core.return_curve import ExceedanceRate
from evtbayes.densities.variate import Array, expand
from evtbayes.errors import DataError

_STEP = 1e-4


class ExpertPrior:
    """The gamma distributions of a first return level and of the steps to the next, with their Jacobian."""

    def __init__(self, belief: ColesTawn, parameters: ParameterMap, exceedance_rate: ExceedanceRate) -> None:
        family, predictors = parameters.spec.family, parameters.predictors
        if not predictors.stationary or predictors.rate.size or family.side or not family.is_max_stable:
            raise DataError(
                "A prior on return levels needs a GEV, Gumbel, GPD or exponential without covariates."
            )
        if len(belief.periods) != len(parameters):
            raise DataError(
                f"This model has {len(parameters)} parameters ({', '.join(parameters)}), "
                f"so a prior on return levels needs as many periods, not {len(belief.periods)}."
            )
        self._belief, self._parameters, self._predictors = belief, parameters, predictors
        probabilities = exceedance_rate.probabilities_of(np.array(belief.periods))
        self._variates = list(exceedance_rate.typical_variate(probabilities))

    def _gaps(self, xi: Array, xp: Any) -> list[Array]:
        """Distances between successive levels in units of sigma; a GPD's start from its threshold."""
        heights = [expand(t, xi, xp) for t in self._variates]
        return [
            high - low
            for low, high in pairwise(heights if self._predictors.location.size else [0.0, *heights])
        ]

    def logp(self, theta: Sequence[Array], xp: Any = np) -> Array:
        """Up to a constant."""
        parameters = self._parameters
        mu, log_sigma, xi = self._predictors(theta, np.zeros(1, dtype=int), xp)
        sigma, gaps = parameters.scale * xp.exp(log_sigma), self._gaps(xi, xp)
        height = parameters.centre + parameters.scale * mu + sigma * expand(self._variates[0], xi, xp)
        first = parameters.spec.sign * height
        steps = [sigma * gap for gap in (gaps if self._predictors.location.size else gaps[1:])]
        total = len(gaps) * log_sigma
        if self._predictors.shape.size:
            ahead, behind = self._gaps(xi + _STEP, xp), self._gaps(xi - _STEP, xp)
            total = total + xp.log(gaps[0] * (ahead[1] - behind[1]) - gaps[1] * (ahead[0] - behind[0]))
        for amount, shape, rate in zip([first, *steps], self._belief.shapes, self._belief.rates, strict=True):
            total = total + (shape - 1) * xp.log(amount) - rate * amount
        return xp.where(first > 0, total, -np.inf)

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Draws of theta, with NaN where no parameters give the levels drawn."""
        parameters, predictors, belief = self._parameters, self._predictors, self._belief
        first, *steps = rng.gamma(belief.shapes, 1 / np.array(belief.rates), (count, len(self._variates))).T
        first = parameters.standardise(parameters.spec.sign * first)
        gaps = [step / parameters.scale for step in steps]
        if not predictors.location.size:
            gaps.insert(0, first)
        theta, xi = np.empty((predictors.size, count)), np.full(count, predictors.shape.offset)
        if predictors.shape.size:
            grid = np.linspace(-1, 5, 6001)
            low, high = self._gaps(grid, np)
            xi = np.interp(np.log(gaps[1] / gaps[0]), np.log(high / low), grid, np.nan, np.nan)
        sigma = gaps[0] / self._gaps(xi, np)[0]
        theta[predictors.location.block] = first - sigma * expand(self._variates[0], xi)
        theta[predictors.scale.block], theta[predictors.shape.block] = np.log(sigma), xi
        return theta
