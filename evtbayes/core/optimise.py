"""Newton's method, with each iteration's derivatives from one batched call.

SciPy's optimisers evaluate one point at a time, which costs several times more for so few parameters.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

type Batched = Callable[[np.ndarray], np.ndarray]

_STEP = 1e-4
_TOLERANCE = 1e-5
# A curvature below this is a standard error above 30 in a coordinate of order 1: a plateau, not a peak.
FLAT = 1e-3
LONGEST_MOVE = 2.0
_SHRINK = 0.5 ** np.arange(1, 25)


class Optimum(NamedTuple):
    """A maximum, with the normal approximation about it."""

    point: np.ndarray
    value: float
    root: np.ndarray  # root @ root.T is the inverse of the negated Hessian
    converged: bool


class Derivatives(NamedTuple):
    """Where the function is not finite nearby, the value is -inf and the rest is 0."""

    value: Any
    gradient: np.ndarray
    hessian: np.ndarray


@cache
def _stencil(size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    i, j = np.triu_indices(size, 1)
    axes = np.eye(size)
    half = np.hstack([axes, axes[:, i] + axes[:, j]])
    return np.hstack([np.zeros((size, 1)), half, -half]), i, j


def derivatives(function: Batched, point: np.ndarray, step: float) -> Derivatives:
    """By central differences. Any leading axes of `point`, such as a grid's cells, are separate functions."""
    size = point.shape[-1]
    offsets, i, j = _stencil(size)
    values = function(point[..., None] + step * offsets)
    finite = np.isfinite(values).all(axis=-1)
    values = np.where(finite[..., None], values, 0)
    changes, half = values[..., 1:] - values[..., :1], offsets.shape[1] // 2
    ahead, behind = changes[..., :half], changes[..., half:]
    second = (ahead + behind) / step**2
    hessian = second[..., :size, None] * np.eye(size)
    hessian[..., i, j] = hessian[..., j, i] = (second[..., size:] - second[..., i] - second[..., j]) / 2
    gradient = (ahead - behind)[..., :size] / (2 * step)
    return Derivatives(np.where(finite, values[..., 0], -np.inf)[()], gradient, hessian)


def maximise(function: Batched, start: np.ndarray, rough: bool = False) -> Optimum:
    """Climb to a local maximum. A `rough` one takes its last step from up to half a deviation away."""
    point = start
    value, gradient, hessian = derivatives(function, point, _STEP)
    converged, stalled = False, 0
    for _ in range(200):
        curvature, axes = np.linalg.eigh(-hessian)
        safe = np.maximum(np.abs(curvature), FLAT / 10)
        move = axes @ (gradient @ axes / safe)
        length = np.abs(move).max()
        peaked = bool(curvature[0] > FLAT and np.isfinite(value))
        if length < _TOLERANCE or (rough and peaked and length < 0.3 and gradient @ move < 0.25):
            point, converged = point + move, peaked
            break
        if stalled > 3:
            converged = peaked and gradient @ move < 1e-7
            break
        move *= min(1.0, LONGEST_MOVE / length)
        trial = derivatives(function, point + move, _STEP)
        if trial.value <= value:
            move *= _SHRINK[np.argmax(function(point[:, None] + move[:, None] * _SHRINK))]
            trial = derivatives(function, point + move, _STEP)
        if trial.value <= value:
            stalled = 4  # rounding hides any further gain
            continue
        stalled = stalled + 1 if trial.value < value + 1e-9 else 0
        point, (value, gradient, hessian) = point + move, trial
    return Optimum(point, float(value), axes / np.sqrt(safe), converged)


def settle(function: Batched, optimum: Optimum) -> Optimum:
    """The optimum with its spread measured a whole deviation away, beyond any kink at the top."""
    root = optimum.root

    def whitened(v: np.ndarray) -> np.ndarray:
        return function(optimum.point[:, None] + root @ v)

    for _ in range(6):
        value, _, hessian = derivatives(whitened, np.zeros_like(optimum.point), 1.0)
        curvature, axes = np.linalg.eigh(-hessian)
        curvature = np.clip(np.abs(curvature), 0.04, 25) if np.isfinite(value) else np.full_like(curvature, 9)
        # The symmetric root turns the axes as little as possible.
        root = root @ (axes / np.sqrt(curvature)) @ axes.T
        if np.abs(np.log(curvature)).max() < 0.4:
            break
    return optimum._replace(root=root)


def jacobian(function: Batched, optimum: Optimum) -> np.ndarray:
    """Derivatives along the optimum's whitened axes, on a new last axis: their norm is the standard error."""
    offsets = _STEP * optimum.root
    values = function(optimum.point[:, None] + np.hstack([offsets, -offsets]))
    with np.errstate(invalid="ignore"):
        return (values[..., : optimum.point.size] - values[..., optimum.point.size :]) / (2 * _STEP)
