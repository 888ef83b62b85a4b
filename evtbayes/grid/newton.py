"""Newton's method for many cells at once, each at its own pace."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from evtbayes.core.optimise import FLAT, LONGEST_MOVE, derivatives
from evtbayes.grid.likelihood import ByCell

# Takes the positions of some cells and their points, as (cells, size, points); gives (cells, points).
type Density = Callable[[np.ndarray, np.ndarray], np.ndarray]

_STEP = 3e-5


@dataclass(frozen=True)
class Optima(ByCell):
    point: np.ndarray  # (cells, size)
    root: np.ndarray  # (cells, size, size): root @ root.T is the inverse of the negated Hessian
    converged: np.ndarray


def maximise(density: Density, start: np.ndarray, tolerance: float, steps: int = 60) -> Optima:
    """Climb until a step is shorter than `tolerance` in every coordinate, and take that step too."""
    count, size = start.shape
    point, move = start.copy(), np.zeros_like(start)
    value, root = np.full(count, -np.inf), np.tile(np.eye(size), (count, 1, 1))
    converged, active = np.zeros(count, dtype=bool), np.arange(count)
    for _ in range(steps):
        trial, gradient, hessian = derivatives(partial(density, active), point[active] + move[active], _STEP)
        better = trial > value[active]
        moved, refused = active[better], active[~better]
        point[moved] += move[moved]
        value[moved] = trial[better]
        move[refused] /= 4

        curvature, axes = np.linalg.eigh(-hessian[better])
        root[moved] = own = axes / np.sqrt(np.maximum(np.abs(curvature), FLAT / 10))[:, None]
        newton = (own @ (own.mT @ gradient[better, :, None]))[..., 0]
        length = np.abs(newton).max(axis=1)
        move[moved] = newton * np.minimum(1, LONGEST_MOVE / length)[:, None]
        arrived = moved[length < tolerance]
        converged[arrived] = curvature[length < tolerance, 0] > FLAT
        point[arrived] += move[arrived]
        move[arrived] = 0
        active = active[np.abs(move[active]).max(axis=1) > 1e-8]
        if not active.size:
            break
    return Optima(point, root, converged)
