"""What is asked of every cell, and the variables that hold the answers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from evtbayes.answers.attribution import POSITIVE, QUANTITIES
from evtbayes.core.distribution import Named
from evtbayes.grid.answers import attribution
from evtbayes.grid.model import CellModel, Row
from evtbayes.grid.weighted import quantiles, tail_size

LEVELS = ("estimate", "lower", "upper", "predictive", "mle")
SUFFIXES = ("", "_lower", "_upper", "_mle")
CHANCES = ("prob_infinite", "prob_undefined")
_TAIL = 0.05


@dataclass(frozen=True)
class Questions:
    model: CellModel
    periods: np.ndarray
    prob: float
    at: Sequence[Row]  # one empty row, without covariates
    against: Row | None

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of each variable in one cell."""
        shapes: dict[str, tuple[int, ...]] = {name + end: () for end in SUFFIXES for name in self.model.names}
        shapes |= dict.fromkeys(LEVELS, (self.periods.size, len(self.at)))
        if self.against is not None:
            names = [name + end for name in QUANTITIES for end in SUFFIXES]
            shapes |= dict.fromkeys([*names, *CHANCES], ())
        return shapes

    def posterior(self, named: Named, weights: np.ndarray, event: np.ndarray) -> dict[str, np.ndarray]:
        """The variables that come from the draws, and the least effective size of their tails."""
        limits = (0.5, (1 - self.prob) / 2, (1 + self.prob) / 2)
        found: dict[str, np.ndarray] = {}
        sizes: list[np.ndarray] = []

        def describe(draws: np.ndarray) -> np.ndarray:
            points = quantiles(draws, weights, (*limits, 0.25, 0.5, 0.75, _TAIL, 1 - _TAIL))
            sizes.extend(
                tail_size(far, weights, _TAIL) for far in (draws < points[:, 6:7], draws > points[:, 7:])
            )
            return points

        for name, draws in named.items():
            found |= {
                name + end: column for end, column in zip(SUFFIXES[:3], describe(draws).T, strict=False)
            }
        levels = np.empty((4, len(weights), self.periods.size, len(self.at)))
        for j, row in enumerate(self.at):
            distributions = self.model.distributions(named, row)
            for i, period in enumerate(self.periods):
                points = describe(distributions.level(period))
                levels[:3, :, i, j] = points[:, :3].T
                levels[3, :, i, j] = distributions.predictive_level(period, weights, points[:, 3:6])
        in_order = levels if self.model.sign > 0 else levels[[0, 2, 1, 3]]  # negation swaps the ends
        found |= dict(zip(LEVELS, self.model.in_data_units(in_order), strict=False))
        found["ess_tail"] = np.min(sizes, axis=0)

        for name, draws in self._attribution(named, event).items():
            # An undefined ratio has no place in the order; `prob_undefined` says how much that leaves out.
            points = _from_log(name, quantiles(draws, weights * ~np.isnan(draws), limits))
            found |= {name + end: column for end, column in zip(SUFFIXES, points.T, strict=False)}
            if name == "probability_ratio":
                for label, marked in zip(CHANCES, (np.isposinf(draws), np.isnan(draws)), strict=True):
                    share = (weights * marked).sum(axis=1) / weights.sum(axis=1)
                    found[label] = np.where(np.isnan(event), np.nan, share)
        return found

    def point(self, named: Named, event: np.ndarray) -> dict[str, np.ndarray]:
        """The variables that come from the MLE, whose parameters are shaped (cells, 1)."""
        values = {**named, **{k: _from_log(k, v) for k, v in self._attribution(named, event).items()}}
        places = [self.model.distributions(named, row) for row in self.at]
        levels = np.dstack([np.hstack([each.level(period) for period in self.periods]) for each in places])
        estimates = {f"{name}_mle": value[:, 0] for name, value in values.items()}
        return estimates | {"mle": self.model.in_data_units(levels)}

    def _attribution(self, named: Named, event: np.ndarray) -> dict[str, np.ndarray]:
        if self.against is None:
            return {}
        at, against = (self.model.distributions(named, row) for row in (self.at[0], self.against))
        return attribution(at, against, event[:, None], self.model.spec)


def _from_log(name: str, values: np.ndarray) -> np.ndarray:
    return np.exp(values) if name in QUANTITIES[:POSITIVE] else values
