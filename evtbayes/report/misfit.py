"""Whether the data contradict the fitted law."""

import numpy as np

from evtbayes.core.posterior import Posterior
from evtbayes.errors import Note
from evtbayes.plots.common import Fitted, posterior_of
from evtbayes.plots.goodness_data import pp_data

_BY_CHANCE = 1e-4  # for one point; a plot has some dozens of independent ones


def misfit(fit: Fitted | Posterior) -> list[str]:
    """A warning if the PP plot strays from the diagonal, both beyond chance and by enough to matter."""
    posterior = posterior_of(fit)
    if not posterior.observations.values.size:
        return []
    table = pp_data(posterior, prob=1 - _BY_CHANCE)
    # A rounded value may stand anywhere among its ties.
    ends = {"scatter_lower": "min", "scatter_upper": "max", "empirical": "mean"}
    table = table.groupby(["rank", "model"], as_index=False).agg(ends)
    model, empirical = table["model"], table["empirical"]
    tails = [1 - p if posterior.observations.direction > 0 else p for p in (model, empirical)]
    matters = ((model - empirical).abs() > 0.05) | (np.maximum(*tails) > 2 * np.minimum(*tails))
    if not (matters & ~model.between(table["scatter_lower"], table["scatter_upper"])).any():
        return []
    text = (
        "The data depart from the fitted law by more than chance explains, so the levels may be off by more "
        "than their intervals. See the QQ and PP plots."
    )
    return [Note(text, "misfit")]
