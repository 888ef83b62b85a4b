"""Which return periods to give when the user names none."""

import numpy as np

from evtbayes.core.posterior import Candidate
from evtbayes.core.tail_model import TailModel

USUAL_PERIODS = (10, 50, 100)


def round_periods(highest: float, per_value: bool = False) -> list[float]:
    """10, 50 and 100, or round periods in their place where the `highest` chance described is too small."""
    possible = [float(period) for period in USUAL_PERIODS if period * highest > 1]
    if len(possible) > 1 and not per_value:
        return possible
    first = 10 ** (np.floor(np.log10(1.2 / highest)) + 1)
    return [float(first * step) for step in ((1, 10, 100) if per_value else (1, 5, 10))]


def widest_tail(tail: TailModel, candidates: tuple[Candidate, ...]) -> TailModel:
    """That which says what can be asked: for an average over thresholds, the lowest one's."""
    return candidates[0].density.tail if candidates else tail
