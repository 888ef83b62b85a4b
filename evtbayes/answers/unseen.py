"""The values of a truncated sample that fell outside its bounds."""

import numpy as np

from evtbayes.core.distribution import Named
from evtbayes.core.tail_model import TailModel
from evtbayes.densities.window import gev_log_window, gpd_log_window
from evtbayes.errors import DataError


def unseen_odds(tail: TailModel, named: Named) -> tuple[np.ndarray, np.ndarray]:
    """For each draw, the sums over the values of their odds against being seen, and of its square."""
    observations = tail.observations
    if observations.scheme.window is None:
        raise DataError("Only a TruncatedSample has values that were never seen.")
    distribution = tail.fitted_distribution(named)
    windows, sizes = np.unique(
        observations.scheme.window[:: observations.spec.sign], axis=1, return_counts=True
    )
    log_window = gpd_log_window if not observations.spec.family.has_location else gev_log_window
    total, squares = np.zeros((2, distribution.sigma.shape[-1]))
    for start in range(0, sizes.size, 64):
        part = slice(start, start + 64)
        with np.errstate(over="ignore"):
            odds = np.expm1(-log_window(*distribution.variate(windows[:, part, None])))
            total, squares = total + sizes[part] @ odds, squares + sizes[part] @ odds**2
    return total, squares
