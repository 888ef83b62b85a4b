"""Coles and Tawn's prior on return levels, as a prior on theta."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from evtbayes.core.distribution import ExceedanceRate
from evtbayes.core.parameters import ParameterMap
from evtbayes.core.priors import ColesTawn
from evtbayes.densities.variate import Array, expand
from evtbayes.errors import DataError

_STEP = 1e-4


class ExpertPrior:
    def __init__(self, belief: ColesTawn, parameters: ParameterMap, exceedance_rate: ExceedanceRate) -> None:
        if (
            not parameters.predictors.stationary
            or parameters.family.sign
            or parameters.predictors.bases[4].size
        ):
            raise DataError(
                "A prior on return levels needs a GEV, Gumbel, GPD or exponential without covariates."
            )
        if len(belief.periods) != len(parameters):
            raise DataError(
                f"This model has {len(parameters)} parameters ({', '.join(parameters)}), "
                f"so a prior on return levels needs as many periods, not {len(belief.periods)}."
            )
        self._belief, self._parameters = belief, parameters
        self._has_mu, _, self._has_xi = parameters.free
        self._t = list(
            exceedance_rate.typical_variate(exceedance_rate.probabilities_of(np.array(belief.periods)))
        )

    def _gaps(self, xi: Array, xp: Any) -> list[Array]:
        """Distances between successive levels in units of sigma; a GPD's start from its threshold."""
        heights = [0.0] * (not self._has_mu) + [expand(t, xi, xp) for t in self._t]
        return [high - low for low, high in pairwise(heights)]

    def logp(self, theta: Sequence[Array], xp: Any = np) -> Array:
        parameters = self._parameters
        mu, log_sigma, xi = parameters.predictors(theta, np.zeros(1, dtype=int), xp)
        sigma, gaps = parameters.scale * xp.exp(log_sigma), self._gaps(xi, xp)
        first = parameters.sign * (
            parameters.centre + parameters.scale * mu + sigma * expand(self._t[0], xi, xp)
        )
        amounts = [first] + [sigma * gap for gap in gaps[not self._has_mu :]]
        total = len(gaps) * log_sigma
        if self._has_xi:
            ahead, behind = self._gaps(xi + _STEP, xp), self._gaps(xi - _STEP, xp)
            total = total + xp.log(gaps[0] * (ahead[1] - behind[1]) - gaps[1] * (ahead[0] - behind[0]))
        for amount, shape, rate in zip(amounts, self._belief.shapes, self._belief.rates, strict=True):
            total = total + (shape - 1) * xp.log(amount) - rate * amount
        return xp.where(first > 0, total, -np.inf)

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Draws of theta, with NaN where no parameters give the levels drawn."""
        parameters = self._parameters
        first, *steps = rng.gamma(
            self._belief.shapes, 1 / np.array(self._belief.rates), (count, len(self._t))
        ).T
        first = (parameters.sign * first - parameters.centre) / parameters.scale
        gaps = [first] * (not self._has_mu) + [step / parameters.scale for step in steps]
        xi = np.full(count, parameters.predictors.offsets[2])
        if self._has_xi:
            grid = np.linspace(-1, 5, 6001)
            low, high = self._gaps(grid, np)
            xi = np.interp(np.log(gaps[1] / gaps[0]), np.log(high / low), grid, np.nan, np.nan)
        sigma = gaps[0] / self._gaps(xi, np)[0]
        return np.array([first - sigma * expand(self._t[0], xi), np.log(sigma), xi])[list(parameters.free)]
