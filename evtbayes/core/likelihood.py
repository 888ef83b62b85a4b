"""Every model's log-likelihood, as a weighted sum of a few functions of the reduced variate."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from evtbayes.core.terms import Terms
from evtbayes.densities.variate import Array, log_intensity, reduce_in_place

# Numbers in one block of work, which should stay in the processor's cache.
_TILE = 48_000
# A parameter fixed at 0. PyTensor refuses the bools that comparing a Python float gives.
FIXED = np.float64(0)


@dataclass(frozen=True)
class Predictors:
    """mu, log sigma and xi of each row of covariates, from the coefficients theta.

    `bases` are those of mu, log sigma, xi, the log of a factor on both mu and sigma, and the log rate.
    One without columns leaves its parameter at its offset; the first three otherwise start with ones.
    """

    bases: tuple[np.ndarray, ...]
    offsets: tuple[Array, Array, Array] = (FIXED, FIXED, FIXED)  # a number, or one for each row
    zero: float = 0.0  # the data's zero in standardised units, about which the factor scales

    @cached_property
    def blocks(self) -> list[slice]:
        ends = np.cumsum([0, *(basis.shape[1] for basis in self.bases)]).tolist()
        return [slice(*ends[i : i + 2]) for i in range(len(self.bases))]

    @property
    def size(self) -> int:
        return self.blocks[-1].stop

    @cached_property
    def stationary(self) -> bool:
        """Whether all values have one law; their rate may still change."""
        constant = all(basis.shape[1] <= 1 for basis in self.bases[:3])
        return constant and not self.bases[3].size and not np.ndim(self.offsets[0])

    def __call__(self, theta: Sequence[Array], row: np.ndarray, xp: Any = np) -> list[Array]:
        """A parameter without covariates comes back without an axis for the rows."""
        result = []
        for basis, block, offset in zip(self.bases, self.blocks, self.offsets, strict=False):
            own = theta[block]
            if np.ndim(offset):
                offset = offset[row, None] if xp is np else offset[row]
            result.append(
                xp.dot(basis[row], xp.stack(own)) if len(own) > 1 else own[0] if len(own) else offset
            )
        if self.bases[3].size:
            log_factor = xp.dot(self.bases[3][row], xp.stack(theta[self.blocks[3]]))
            result[:2] = self.zero + (result[0] - self.zero) * xp.exp(log_factor), result[1] + log_factor
        return result


@dataclass(frozen=True)
class RateLikelihood:
    """Poisson regression of the `peaks` in each row, of which `expected` would come at the mean rate."""

    basis: np.ndarray
    peaks: np.ndarray
    expected: np.ndarray

    def __call__(self, coefficients: Sequence[np.ndarray]) -> np.ndarray:
        stacked = np.array(coefficients)
        total, step = self.peaks @ self.basis @ stacked, max(1, _TILE // stacked.shape[1])
        for start in range(0, len(self.basis), step):
            total -= self.expected[start : start + step] @ np.exp(self.basis[start : start + step] @ stacked)
        return total


class Likelihood:
    """The log-likelihood of standardised data, for batches of theta. A `power` under 1 discounts the data."""

    def __init__(
        self,
        terms: Sequence[Terms],
        predictors: Predictors,
        rate: RateLikelihood | None = None,
        power: float = 1.0,
    ) -> None:
        self.predictors, self.rate, self.power = predictors, rate, power
        self.terms = [group for group in terms if group.row.size]
        if predictors.stationary:
            self.first_alike = np.zeros(len(predictors.bases[1]), dtype=int)
        else:
            offset = np.broadcast_to(predictors.offsets[0], len(predictors.bases[1]))
            _, first, same = np.unique(np.column_stack([*predictors.bases[:4], offset]), True, True, axis=0)
            self.first_alike = first[same]  # for each row, the first with the same covariates
        self._merged = [group.merged(self.first_alike[group.row]) for group in self.terms]

    def __call__(self, theta: Sequence[np.ndarray]) -> np.ndarray:
        total = np.zeros(len(theta[0]))
        for group in self._merged:
            if group.is_density and self.predictors.stationary:
                total += self._summed_densities(group, theta)
                continue
            for part, log_sigma, xi, t in self._tiles(group, theta):
                total += group.weight[part] @ group.evaluate(log_sigma, xi, *t)
        if self.rate:
            total += self.rate(theta[self.predictors.blocks[4]])
        return total if self.power == 1 else self.power * total

    def _summed_densities(self, group: Terms, theta: Sequence[np.ndarray]) -> np.ndarray:
        """The hot loop. The log-intensity is linear in t, so it is needed only at the mean of t."""
        sum_t, expected = np.zeros((2, len(theta[0])))
        for part, _, _, (t,) in self._tiles(group, theta):
            sum_t += group.weight[part] @ t
            if group.kind == "last_point":
                expected += group.weight[part] @ np.exp(np.negative(t, out=t), out=t)
        _, log_sigma, xi = self.predictors(theta, group.row)
        count = group.weight.sum()
        return count * log_intensity(sum_t / count, log_sigma, xi) - expected

    def pointwise(self, theta: Sequence[np.ndarray]) -> np.ndarray:
        """The share of each independent observation, without the rate's, as (observations, points)."""
        total = np.zeros((max(group.unit.max() for group in self.terms) + 1, len(theta[0])))
        for group in self.terms:
            for part, log_sigma, xi, t in self._tiles(group, theta):
                terms = group.weight[part, None] * group.evaluate(log_sigma, xi, *t)
                np.add.at(total, group.unit[part], terms)
        return total

    def _tiles(
        self, group: Terms, theta: Sequence[np.ndarray]
    ) -> Iterator[tuple[slice, Array, Array, np.ndarray]]:
        """Runs of terms, with their log sigma, xi and reduced variates, which the next run overwrites."""
        ends, terms = group.values.shape
        step = max(1, _TILE // len(theta[0]))
        space = np.empty((ends, min(step, terms), len(theta[0])))
        for start in range(0, terms, step):
            part = slice(start, start + step)
            if start == 0 or not self.predictors.stationary:
                mu, log_sigma, xi = self.predictors(theta, group.row[part])
                precision = np.exp(-log_sigma)
            z = np.subtract(group.values[:, part, None], mu, out=space[:, : terms - start])
            z *= precision
            yield part, log_sigma, xi, reduce_in_place(z, xi)

    def binding_values(self, side: int) -> tuple[np.ndarray, np.ndarray]:
        """Values, and their rows, that must lie inside the lower (side -1) or upper (1) end point."""
        values, rows = [], []
        for group in self._merged:
            if group.kind == "exposure" and side > 0:
                continue
            value = group.values[0 if side > 0 else -1]
            binding = (group.weight > 0) & np.isfinite(value)
            values.append(value[binding])
            rows.append(group.row[binding])
        return np.concatenate(values), np.concatenate(rows)
