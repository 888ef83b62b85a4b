"""Starting values for families whose reduced variate is symmetric."""

import numpy as np

from evtbayes.densities.variate import expand
from evtbayes.families.family import Start


def from_deciles(values: np.ndarray, ninth: float) -> Start:
    """Match the median and the outer deciles. `ninth` is the standard distribution's ninth decile."""
    low, median, high = np.quantile(values, [0.1, 0.5, 0.9])
    if not low < median < high:
        return Start(median, values.std() or 1.0)
    xi = float(np.clip(np.log((high - median) / (median - low)) / ninth, -0.8, 0.8))
    return Start(median, (high - low) / (expand(ninth, xi) - expand(-ninth, xi)), xi)
