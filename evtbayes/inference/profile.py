"""Profile-likelihood intervals for any function of the parameters.

The interval is the function's range over the region where the log-likelihood is within
chi-squared / 2 of its maximum, so nothing has to be reparametrised.
"""

from functools import lru_cache

import numpy as np
import scipy

from evtbayes.classical.intervals import normal_score
from evtbayes.core.optimise import Batched, Optimum

# Coordinates are whitened and scaled so that a quadratic log-likelihood has the unit ball as its region.
_STRIDE, _STAGES = 1.0, 25
_ITERATIONS = 400  # for one end of an interval; a regular one takes about ten
# The most that one unit may be in the chart, however flat the optimum.
_LONGEST_AXIS = 0.7
_STEP = 1e-5
_SLACK = 1e-4


class LikelihoodRegion:
    def __init__(self, loglik: Batched, optimum: Optimum, prob: float) -> None:
        radius = normal_score(prob)
        self._loglik, self._optimum = loglik, optimum
        axes, lengths, _ = np.linalg.svd(optimum.root * radius)
        self._root, self._drop = axes * np.minimum(lengths, _LONGEST_AXIS), radius**2 / 2
        size = optimum.point.size
        self._offsets = _STEP * np.hstack([np.zeros((size, 1)), np.eye(size), -np.eye(size)])
        self._rim = self._find_rim(size)

    def _point(self, v: np.ndarray) -> np.ndarray:
        return self._optimum.point[:, None] + self._root @ v

    def _room(self, v: np.ndarray) -> np.ndarray:
        """1 at the optimum, 0 on the rim, and about linear in the distance between."""
        fall = np.clip((self._optimum.value - self._loglik(self._point(v))) / self._drop, 0, 1e12)
        return 1 - np.sqrt(fall)

    def _find_rim(self, size: int) -> np.ndarray:
        """Points just inside the region, all around it, to start the searches from."""
        rays = np.random.default_rng(0).normal(size=(size, 24 * size))
        rays = np.hstack([rays, -rays]) / np.tile(np.linalg.norm(rays, axis=0), 2)
        inside, outside = np.zeros(rays.shape[1]), np.full(rays.shape[1], 3.0)
        for _ in range(8):
            middle = (inside + outside) / 2
            fits = self._room(rays * middle) > 0
            inside, outside = np.where(fits, middle, inside), np.where(fits, outside, middle)
        return rays * inside

    def range(self, function: Batched) -> np.ndarray:
        """Lowest and highest value of each row of `function`, as (2, rows); NaN where not found."""
        values = function(self._point(np.hstack([np.zeros_like(self._rim[:, :1]), self._rim])))
        ends = np.empty((2, len(values)))
        for row in range(len(values)):
            for side, sign in enumerate((-1, 1)):

                def signed(v: np.ndarray, row: int = row, sign: int = sign) -> np.ndarray:
                    return sign * function(self._point(v))[row]

                ends[side, row] = sign * self._highest(signed, sign * values[row])
        return ends

    def _highest(self, function: Batched, known: np.ndarray) -> float:
        """`known` holds the function at the optimum, then around the rim."""
        # A ratio of two chances has no value where both are 0.
        best = np.fmax.reduce(known)
        finite = known[np.isfinite(known)]
        if not np.isfinite(best) or best == finite.min():
            return best
        centre = known[0] if np.isfinite(known[0]) else finite.min()
        width = best - centre or best - finite.min()
        self._iterations_left = _ITERATIONS
        for start in np.argsort(-known[1:])[:4]:
            value = self._follow(function, centre, width, self._rim[:, start])
            if value >= best - 1e-3 * width:
                return max(value, best)
        return np.nan

    def _follow(self, function: Batched, centre: float, width: float, v: np.ndarray) -> float:
        """Climb in short stages, so as not to leap to the spike that a GEV likelihood has at huge xi."""
        reached = [centre]
        for _ in range(_STAGES):
            value, moved_to = self._climb(function, centre, width, v)
            arrived = np.abs(moved_to - v).max() < 0.99 * _STRIDE
            if not np.isfinite(value) or arrived or value - reached[-1] < 1e-5 * width:
                return value
            if value - centre > 1e12 * width:
                return np.inf
            reached.append(value)
            v = moved_to
        # The region runs off to infinity, and the function with it unless its gains die away.
        before, last = np.diff(reached)[-2:]
        return np.inf if last > 0.9 * before else np.nan if last > 1e-3 * width else value

    def _climb(
        self, function: Batched, centre: float, width: float, start: np.ndarray
    ) -> tuple[float, np.ndarray]:
        if self._iterations_left <= 0:
            return np.nan, start
        unbounded = False

        @lru_cache(maxsize=1)
        def local(key: bytes) -> tuple[np.ndarray, np.ndarray]:
            nonlocal unbounded
            v = np.frombuffer(key)[:, None] + self._offsets
            raw, room = function(v), self._room(v)
            unbounded |= bool(raw[0] == np.inf and room[0] > 0)
            # asinh tames return levels, which grow exponentially with xi.
            both = np.array(
                [-np.arcsinh(np.clip((np.nan_to_num(raw) / width - centre / width), -1e100, 1e100)), room]
            )
            return both[:, 0], (both[:, 1 : 1 + start.size] - both[:, 1 + start.size :]) / (2 * _STEP)

        result = scipy.optimize.minimize(
            lambda v: local(v.tobytes())[0][0],
            start,
            jac=lambda v: local(v.tobytes())[1][0].copy(),
            method="SLSQP",
            bounds=scipy.optimize.Bounds(start - _STRIDE, start + _STRIDE),
            constraints={
                "type": "ineq",
                "fun": lambda v: local(v.tobytes())[0][1],
                "jac": lambda v: local(v.tobytes())[1][1].copy(),
            },
            options={"ftol": 1e-8, "maxiter": min(150, self._iterations_left)},
        )
        self._iterations_left -= result.nit
        if unbounded:
            return np.inf, result.x
        end = result.x[:, None]
        # Status 8 is a line search that can gain nothing more.
        found = result.status in (0, 8) and self._room(end)[0] > -_SLACK
        return (function(end)[0] if found else np.nan), result.x
