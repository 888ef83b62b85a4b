"""The grid that rounded values lie on."""

from typing import Any

import numpy as np


def grid_slack(value: Any, step: float) -> Any:
    """How many steps a value may be from the grid: single precision keeps only seven digits."""
    return np.minimum(1e-4 + 3e-7 * np.abs(value) / step, 0.01)


def boundary_above(limit: Any, recorded: float, step: float) -> np.ndarray:
    """Where values begin that are rounded to more than `limit`, on the grid through `recorded`."""
    steps = np.floor((limit - recorded) / step + grid_slack(recorded, step)) + 0.5
    return np.round(recorded + step * steps, 12 - int(np.log10(step)))


def boundary_below(limit: Any, recorded: float, step: float) -> np.ndarray:
    """Where values end that are rounded to less than `limit`."""
    return -boundary_above(-limit, -recorded, step)
