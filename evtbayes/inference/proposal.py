"""The direct sampler's proposal: a mixture of multivariate t laws, fitted to weighted points."""

from dataclasses import dataclass

import numpy as np

# Heavy enough to cover the exponential tails that the coordinates give the posterior.
_DEGREES = 6


def _log_total(logs: np.ndarray) -> np.ndarray:
    top = logs.max(axis=0)
    return top if len(logs) == 1 else top + np.log(np.exp(logs - top).sum(axis=0))


@dataclass(frozen=True)
class Proposal:
    shares: np.ndarray  # (components,)
    centres: np.ndarray  # (components, parameters, 1)
    roots: np.ndarray  # (components, parameters, parameters)

    @classmethod
    def around(cls, centre: np.ndarray, root: np.ndarray) -> "Proposal":
        return cls(np.ones(1), centre[None, :, None], root[None])

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        standard = rng.standard_normal((self.roots.shape[1], count))
        # Half a chi-squared variate is a sum of exponentials, which is quicker to draw from uniforms.
        standard *= np.sqrt(-_DEGREES / 2 / np.log((1 - rng.random((_DEGREES // 2, count))).prod(axis=0)))
        if self.shares.size == 1:
            return self.centres[0] + self.roots[0] @ standard
        chosen = rng.choice(self.shares.size, count, p=self.shares)
        return (self.centres + self.roots @ standard)[chosen, :, np.arange(count)].T.copy()

    def _components(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each component's weighted log-density, up to one constant, and 1 + distance**2 / degrees."""
        standard = np.linalg.inv(self.roots) @ (points - self.centres)
        spread = 1 + np.einsum("kdn,kdn->kn", standard, standard) / _DEGREES
        height = np.log(self.shares) - np.linalg.slogdet(self.roots)[1]
        return height[:, None] - (_DEGREES + len(points)) / 2 * np.log(spread), spread

    def log_density(self, points: np.ndarray) -> np.ndarray:
        return _log_total(self._components(points)[0])

    def refit(self, points: np.ndarray, weights: np.ndarray, steps: int = 1) -> "Proposal":
        """Steps of weighted EM (Cappé et al. 2008). The weights sum to 1."""
        fitted, effective = self, 1 / (weights @ weights)
        for _ in range(steps):
            logs, spread = fitted._components(points)
            belongs = np.exp(logs - _log_total(logs)) * weights + 1e-300
            shares = belongs.sum(axis=1)
            pull = belongs / spread
            pull /= pull.sum(axis=1, keepdims=True)
            centres = (pull @ points.T)[..., None]
            offsets = points - centres
            scatter = (offsets * pull[:, None]) @ offsets.mT
            # A few pseudo-points from the old fit keep a component from collapsing.
            trust = (effective * shares / (effective * shares + 2 * len(points)))[:, None, None]
            scatter = trust * scatter + (1 - trust) * (self.roots @ self.roots.mT)
            shares = shares + 0.02
            fitted = Proposal(shares / shares.sum(), centres, np.linalg.cholesky(scatter))
        return fitted

    def split(self, seeds: np.ndarray) -> "Proposal":
        """Equal components at the columns of `seeds`, each shaped like the first of this one."""
        count = seeds.shape[1]
        return Proposal(np.full(count, 1 / count), seeds.T[..., None], self.roots[[0] * count])

    def with_scouts(self) -> "Proposal":
        """With wide copies of its components, which find ridges that the fit has not seen."""
        return Proposal(
            np.concatenate([0.85 * self.shares, 0.15 * self.shares]),
            np.concatenate([self.centres] * 2),
            np.concatenate([self.roots, 3 * self.roots]),
        )
