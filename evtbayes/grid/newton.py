"""Newton's method for many cells at once, each at its own pace."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from evtbayes.grid.likelihood import ByCell

# Takes the positions of some cells and their points, as (cells, size, points); gives (cells, points).
type Density = Callable[[np.ndarray, np.ndarray], np.ndarray]

_STEP = 3e-5
# A curvature below this is a standard error above 30 in a coordinate of order 1: a plateau, not a peak.
_FLAT = 1e-3
_LONGEST_MOVE = 2.0


@dataclass(frozen=True)
class Optima(ByCell):
    point: np.ndarray  # (cells, size)
    root: np.ndarray  # (cells, size, size): root @ root.T is the inverse of the negated Hessian
    converged: np.ndarray


def _derivatives(density: Density, cells: np.ndarray, point: np.ndarray) -> list[np.ndarray]:
    size = point.shape[1]
    i, j = np.triu_indices(size, 1)
    axes = np.eye(size)
    half = np.hstack([axes, axes[:, i] + axes[:, j]])
    values = density(cells, point[..., None] + _STEP * np.hstack([np.zeros((size, 1)), half, -half]))
    finite = np.isfinite(values).all(axis=1)
    values[~finite] = 0
    ahead, behind = np.split(values[:, 1:] - values[:, :1], 2, axis=1)
    second = (ahead + behind) / _STEP**2
    hessian = second[:, :size, None] * axes
    hessian[:, i, j] = hessian[:, j, i] = (second[:, size:] - second[:, i] - second[:, j]) / 2
    return [np.where(finite, values[:, 0], -np.inf), (ahead - behind)[:, :size] / (2 * _STEP), hessian]


def maximise(density: Density, start: np.ndarray, tolerance: float, steps: int = 60) -> Optima:
    """Climb until a step is shorter than `tolerance` in every coordinate, and take that step too."""
    count, size = start.shape
    point, move = start.copy(), np.zeros_like(start)
    value, root = np.full(count, -np.inf), np.tile(np.eye(size), (count, 1, 1))
    converged, active = np.zeros(count, dtype=bool), np.arange(count)
    for _ in range(steps):
        trial, gradient, hessian = _derivatives(density, active, point[active] + move[active])
        better = trial > value[active]
        moved, refused = active[better], active[~better]
        point[moved] += move[moved]
        value[moved] = trial[better]
        move[refused] /= 4

        curvature, axes = np.linalg.eigh(-hessian[better])
        root[moved] = own = axes / np.sqrt(np.maximum(np.abs(curvature), _FLAT / 10))[:, None]
        newton = (own @ (own.mT @ gradient[better, :, None]))[..., 0]
        length = np.abs(newton).max(axis=1)
        move[moved] = newton * np.minimum(1, _LONGEST_MOVE / length)[:, None]
        arrived = moved[length < tolerance]
        converged[arrived] = curvature[length < tolerance, 0] > _FLAT
        point[arrived] += move[arrived]
        move[arrived] = 0
        active = active[np.abs(move[active]).max(axis=1) > 1e-8]
        if not active.size:
            break
    return Optima(point, root, converged)
