"""Whether the data contradict the fitted law."""

import numpy as np

from evtbayes.core.posterior import Posterior
from evtbayes.errors import Note
from evtbayes.plots.common import Fitted, posterior_of
from evtbayes.plots.goodness_data import pp_of
from evtbayes.plots.groups import Group, groups_of

_BY_CHANCE = 1e-4  # for one point; a plot has some dozens of independent ones


def misfit(fit: Fitted | Posterior) -> list[str]:
    """A warning if the PP plot strays from the diagonal, both beyond chance and by enough to matter."""
    posterior = posterior_of(fit)
    if not posterior.observations.values.size:
        return []
    groups = groups_of(posterior)
    if _strays(groups):
        cause, remedy = "The data depart from the fitted law", "See the QQ and PP plots."
    # The plotting positions pool the history with the record, which hides any conflict between the two.
    elif groups[0].historical.any() and _strays([groups[0].only(~groups[0].historical)]):
        cause = "The gauged values depart from the law fitted to them and the history"
        remedy = "Check the history's thresholds, and that it misses no event; see the chronology."
    else:
        return []
    text = f"{cause} by more than chance explains, so the levels may be off by more than their intervals."
    return [Note(f"{text} {remedy}", "misfit")]


def _strays(groups: list[Group]) -> bool:
    table = pp_of(groups, 1 - _BY_CHANCE)
    # A value whose rounding was not declared may stand anywhere among its ties.
    ends = {"scatter_lower": "min", "scatter_upper": "max", "empirical": "mean"}
    table = table.groupby(["rank", "model"], as_index=False).agg(ends)
    model, empirical = table["model"], table["empirical"]
    tails = [1 - p if groups[0].posterior.observations.direction > 0 else p for p in (model, empirical)]
    matters = ((model - empirical).abs() > 0.05) | (np.maximum(*tails) > 2 * np.minimum(*tails))
    return bool((matters & ~model.between(table["scatter_lower"], table["scatter_upper"])).any())
