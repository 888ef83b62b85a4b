"""The cells in which a single fit would warn of the prior: `inference.cautions`, with a cell axis."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from evtbayes.core.posterior_density import PosteriorDensity
from evtbayes.grid.engine import LogPosterior
from evtbayes.grid.importance import WeightedDraws
from evtbayes.grid.likelihood import ByCell, CellLikelihood
from evtbayes.grid.prior import CellPrior


@dataclass(frozen=True)
class Influence(ByCell):
    prior: CellPrior
    # Under a prior that says next to nothing, even of xi: the mode, and the deviations about it.
    alone: np.ndarray | None = None
    error: np.ndarray | None = None

    @classmethod
    def of(cls, likelihood: CellLikelihood, prior: CellPrior) -> Self:
        stand_in = prior.stand_in
        if stand_in.prior.is_default or stand_in.prior.is_flat:
            return cls(prior)
        vague = CellPrior.of(
            PosteriorDensity(stand_in.observations, {}, (*stand_in.widths[:2], 2.0)), prior.parameters
        )
        posterior, mode, alone = LogPosterior(likelihood, vague).mode()
        ahead, behind = (
            posterior.likelihood.decode(mode.point[..., None] + s * mode.root)[0] for s in (1, -1)
        )
        return cls(prior, alone, np.linalg.norm(ahead - behind, axis=2) / 2)

    def may_conflict(self, likelihood: CellLikelihood, mode: np.ndarray) -> np.ndarray:
        """A wide net for `cautions.of_prior`, which is left to judge the cells that it catches."""
        if self.alone is None:
            return np.zeros(len(mode), dtype=bool)
        both, prior = np.stack([self.alone, mode], axis=2), self.prior.stand_in.prior
        own, chosen = likelihood.at(both).T
        usual = np.nanmin(prior.logp(list(prior.draw(np.random.default_rng(0), 1000))))
        return ~((own - chosen < 5) & (usual - self.prior(both)[:, 1] < 1))

    def decides(self, draws: WeightedDraws, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
        prior, widths = self.prior.stand_in.prior, np.array(self.prior.widths)
        share = variance / widths**2
        decided = (share > 0.3) | (np.abs(mean) * np.sqrt(variance) / widths**2 > 0.75)
        found = np.zeros(len(mean), dtype=bool)
        if prior.is_default or set(prior.marginals) == {"xi"}:
            found |= ((share > 0.05) | decided)[:, :2].any(axis=1)
        if "xi" not in self.prior.parameters.names:
            return found
        if self.alone is not None and self.error is not None:
            decided = (variance < self.error**2 / 2) | (np.abs(mean - self.alone) > self.error)
        if not prior.is_flat:
            found |= decided[:, 2] | ((variance[:, 2] > 0.3**2) & ("xi" not in prior.marginals))
        return found | ((draws.weights * (draws.theta[:, 2] < -0.9)).sum(axis=1) > 0.25)
