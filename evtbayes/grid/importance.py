"""Importance sampling for many cells: one cloud of Sobol points from a t law, moved and scaled to each."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
import scipy

from evtbayes.grid.likelihood import ByCell

# Heavy enough to cover the exponential tails that the coordinates give the posterior.
_DEGREES = 8
# Each run of this many points, a power of 2, is evenly spread on its own.
RUN = 256

# From coordinates, as (cells, size, points), to theta and the log-posterior.
type Density = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


class Cloud(NamedTuple):
    """The standard points that all cells share."""

    points: np.ndarray  # (size, count)
    log_density: np.ndarray


@lru_cache(maxsize=32)
def _cloud(size: int, count: int, seed: int, dtype: type) -> Cloud:
    sobol = scipy.stats.qmc.Sobol(size + 1, rng=np.random.default_rng([seed, count]))
    uniform = sobol.random_base2((count - 1).bit_length())[:count].T + 2.0**-31
    radius = np.sqrt(_DEGREES / scipy.special.chdtri(_DEGREES, uniform[-1]))
    points = scipy.special.ndtri(uniform[:-1]) * radius
    log_density = -(_DEGREES + size) / 2 * np.log1p((points**2).sum(axis=0) / _DEGREES)
    return Cloud(points.astype(dtype, order="C"), log_density.astype(dtype))


@dataclass(frozen=True)
class WeightedDraws(ByCell):
    theta: np.ndarray  # (cells, size, points)
    weights: np.ndarray  # (cells, points), which sum to 1
    cloud: Cloud

    @property
    def effective_size(self) -> np.ndarray:
        """Kish's."""
        return 1 / (self.weights**2).sum(axis=1)


@dataclass(frozen=True)
class CellProposal(ByCell):
    centre: np.ndarray  # (cells, size, 1)
    root: np.ndarray  # (cells, size, size)

    def draw(self, posterior: Density, count: int, seed: int, dtype: type) -> WeightedDraws:
        standard, log_density = cloud = _cloud(self.root.shape[1], count, seed, dtype)
        theta, log_weights = posterior(self.centre.astype(dtype) + self.root.astype(dtype) @ standard)
        log_weights -= log_density
        # A cell without one usable point is left with a single weight, and so fails its checks.
        best = np.arange(len(theta)), log_weights.argmax(axis=1)
        weights = np.exp(log_weights - np.maximum(log_weights[best], -1e30)[:, None])
        weights[best] = 1
        cells, points = np.nonzero(weights == 0)
        theta[cells, :, points] = theta[cells, :, best[1][cells]]
        return WeightedDraws(theta, weights / weights.sum(axis=1, keepdims=True), cloud)

    def refitted(self, draws: WeightedDraws) -> Self:
        """The proposal with the draws' mean, and with their covariance as its scale, and so wider."""
        standard, size = draws.cloud.points, self.root.shape[1]
        # Capped, so that a few heavy points cannot collapse the fit.
        weights = np.minimum(draws.weights, 1 / np.sqrt(standard.shape[1]))
        weights = (weights / weights.sum(axis=1, keepdims=True))[:, None]
        mean = (standard @ weights.mT).astype(float)
        scatter = ((standard * weights) @ standard.T).astype(float) - mean * mean.mT
        doubt = size / (size + 1 / (weights**2).sum(axis=2, keepdims=True, dtype=float))
        scatter = (1 - doubt) * scatter + (doubt / 2 + 1e-3) * np.eye(size)
        return type(self)(self.centre + self.root @ mean, self.root @ np.linalg.cholesky(scatter))


def moments(draws: WeightedDraws) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mean and the variance of theta, and its worst R-hat, with four parts of the cloud as the chains."""
    count, size, _ = draws.theta.shape
    mean = draws.theta @ draws.weights[..., None]
    offsets = draws.theta - mean
    weighted = offsets * draws.weights[:, None]
    variance = (weighted * offsets).sum(axis=2)
    shares = draws.weights.reshape(count, 1, 4, -1).sum(axis=3)
    between = ((weighted.reshape(count, size, 4, -1).sum(axis=3) / shares) ** 2).sum(axis=2) / 3
    return mean[..., 0], variance, np.sqrt(1 + (between / variance).max(axis=1))
