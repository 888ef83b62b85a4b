"""The grid that rounded values lie on."""

from typing import Any

import numpy as np


def boundary_above(limit: Any, recorded: float, step: float) -> np.ndarray:
    """Where values begin that are rounded to more than `limit`, on the grid through `recorded`."""
    # In steps. Single precision keeps seven digits, so its values are only near the grid.
    slack = min(1e-4 + 3e-7 * abs(recorded) / step, 0.01)
    steps = np.floor((limit - recorded) / step + slack) + 0.5
    return np.round(recorded + step * steps, 12 - int(np.log10(step)))
