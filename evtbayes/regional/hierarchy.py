"""The normal hierarchy over the stations' estimates.

    estimates = design @ coefficients + [0, 0, regional_xi] + station effects + errors

Given regional_xi and the three spreads of the station effects, all the rest is normal, and is integrated out.
So a sampler sees four numbers and no funnel, and the work is linear in the number of stations.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from evtbayes.densities.variate import Array
from evtbayes.regional.storms import Errors

_TILE = 2**17
_PAIRS = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))


def inverse_root(own: np.ndarray, spreads: Sequence[Array], xp: Any = np) -> list[list[Array]]:
    """The rows of the inverse Cholesky factor of each station's `own + diag(spreads**2)`.

    Written out, since a library call for each 3 by 3 matrix would take many times as long.
    """
    a = 1 / xp.sqrt(own[:, 0, 0] + spreads[0] ** 2)
    p, q = own[:, 0, 1] * a, own[:, 0, 2] * a
    b = 1 / xp.sqrt(own[:, 1, 1] + spreads[1] ** 2 - p**2)
    r = (own[:, 1, 2] - p * q) * b
    c = 1 / xp.sqrt(own[:, 2, 2] + spreads[2] ** 2 - q**2 - r**2)
    return [[a], [-p * a * b, b], [(p * r * b - q) * a * c, -r * b * c, c]]


class Hierarchy:
    """`hyper` is level_spread, dispersion_spread, xi_spread and regional_xi, by points.

    The `linear` parameters are the coefficients of the two `bases`, under a flat prior, then the factors of
    the shared errors.
    """

    def __init__(self, values: np.ndarray, errors: Errors, bases: Sequence[np.ndarray]) -> None:
        self.values, self.errors = values, errors
        self.design = np.dstack([basis[:, None] * np.eye(3)[i, :, None] for i, basis in enumerate(bases)])
        self.columns = np.dstack([self.design, errors.typical_loadings])
        self.terms, self.size = self.design.shape[2], self.columns.shape[2]
        # Sums of squares are taken about a first fit, so that they do not cancel.
        self.start = np.zeros(self.size)
        self.start[: self.terms] = np.einsum("sak,sa->k", self.design, values) / len(values)

    @cached_property
    def _products(self) -> np.ndarray:
        """What each entry of each station's precision adds to the lower triangle of the normal equations."""
        shape = np.broadcast_to(np.eye(3)[2], self.values.shape)
        z = np.dstack([self.columns, shape, self.values - self.columns @ self.start])
        i, j = np.tril_indices(z.shape[2])
        return np.vstack([z[:, a, i] * z[:, b, j] + (a != b) * z[:, b, i] * z[:, a, j] for a, b in _PAIRS])

    def _tiles(self, count: int) -> Iterator[slice]:
        step = max(32, _TILE // max(6 * len(self.values), self.size**2))
        return (slice(start, start + step) for start in range(0, count, step))

    def _factorise(self, hyper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The Cholesky factor of the normal equations, with the residuals; and half a log-precision."""
        root, size = inverse_root(self.errors.own, list(hyper[:3, :, None])), self.size
        precision = np.hstack([sum(row[a] * row[b] for row in root[b:]) for a, b in _PAIRS])
        gram = np.zeros((hyper.shape[1], size + 2, size + 2))
        gram[:, *np.tril_indices(size + 2)] = precision @ self._products
        xi, (shape, residual) = hyper[3], gram[:, size:].swapaxes(0, 1)
        squares = residual[:, -1] - 2 * xi * residual[:, -2] + xi**2 * shape[:, -2]
        gram[:, size] = residual - xi[:, None] * shape
        gram[:, size, size] = squares + 1  # positive even for a perfect fit
        factors = np.arange(self.terms, size)
        gram[:, factors, factors] += 1
        log_root = np.log(root[0][0] * root[1][1] * root[2][2]).sum(axis=1)
        return np.linalg.cholesky(gram[:, :-1, :-1]), log_root

    def log_likelihood(self, hyper: np.ndarray) -> np.ndarray:
        """Up to a constant."""
        found = np.empty(hyper.shape[1])
        for tile in self._tiles(len(found)):
            factor, log_root = self._factorise(hyper[:, tile])
            diagonal = factor.diagonal(axis1=1, axis2=2)
            found[tile] = log_root - np.log(diagonal[:, :-1]).sum(axis=1) - diagonal[:, -1] ** 2 / 2
        return found

    def draw_linear(self, hyper: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """One draw for each point, as (points, linear)."""
        drawn = rng.standard_normal((hyper.shape[1], self.size))
        for tile in self._tiles(len(drawn)):
            factor = self._factorise(hyper[:, tile])[0]
            whitened = drawn[tile] + factor[:, -1, :-1]
            drawn[tile] = np.linalg.solve(factor[:, :-1, :-1].mT, whitened[..., None])[..., 0]
        return drawn + self.start

    def draw_stations(self, hyper: np.ndarray, linear: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Level, dispersion and xi, as (3, points, stations).

        A station's level is its own: the formula for it is there for ungauged sites, and does not pull it.
        """
        own, root = self.errors.own, np.linalg.cholesky(self.errors.own)
        drawn = np.empty((3, len(linear), len(own)))
        for tile in self._tiles(len(linear)):
            spreads, size = hyper[1:3, tile, None], drawn[:, tile].shape
            net = self.values.T[:, None] - linear[tile, self.terms :] @ self.errors.loadings.transpose(
                1, 2, 0
            )
            # Matheron's rule: draw from the prior, and correct by what the draw would have missed.
            error = np.einsum("sab,bps->aps", root, rng.standard_normal(size))
            miss = (net - error)[1:] - spreads * rng.standard_normal((2, *size[1:]))
            miss[0] -= linear[tile, : self.terms] @ self.design[:, 1].T
            miss[1] -= hyper[3, tile, None]
            a, b, c = own[:, 1, 1] + spreads[0] ** 2, own[:, 1, 2], own[:, 2, 2] + spreads[1] ** 2
            solved = np.array([c * miss[0] - b * miss[1], a * miss[1] - b * miss[0]]) / (a * c - b**2)
            drawn[:, tile] = net - error - np.einsum("sab,bps->aps", own[:, :, 1:], solved)
        return drawn
